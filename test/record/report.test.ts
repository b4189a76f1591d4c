import { readFileSync, statSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';
import { expect, onTestFinished, test } from 'vitest';
import { run } from '../../src/index.js';
import { DNS, HTTP, inPackage, profileFile, scratch } from '../support/files.js';
import { findTool, testWith } from '../support/tools.js';

const BROWSERS = ['chromium', 'chromium-browser', 'google-chrome'];
const HOSTILE = '<img src=x onerror="window.ran=1"><script>.pcap';

async function open(report, options = {}) {
  const browser = await chromium.launch({ executablePath: findTool(...BROWSERS) });
  onTestFinished(() => browser.close());
  const page = await browser.newPage(options);
  const [errors, requests] = [[], []];
  page.on('console', (message) => errors.push(message.text())).on('pageerror', (error) => errors.push(error.message));
  page.on('request', (request) => requests.push(request.url()));
  await page.goto(pathToFileURL(report).href);
  await page.evaluate(() => new Promise(requestAnimationFrame));
  return { page, errors, requests };
}

/** For each chart, how many pixels have a strong colour. Axes and grids are grey. */
const colouredPixels = (page) =>
  page.$$eval('.chart canvas', (canvases) =>
    canvases.map((canvas) => {
      const { data } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
      return data.filter((red, at) => at % 4 === 0 && data[at + 3] > 200 && Math.abs(data[at + 2] - red) > 80).length;
    }),
  );

testWith(BROWSERS).each([
  ['light', 1200],
  ['dark', 360],
])('in %s at %i pixels it draws its charts, fetches nothing, and shows names as text', async (colorScheme, width) => {
  const file = scratch();
  file(HOSTILE, readFileSync(DNS));
  const profile = profileFile(
    file,
    [
      { name: HOSTILE, cps: 20, '</script><b>': 1 },
      { name: HTTP, cps: 3 },
    ],
    { duration: 2 },
  );
  const { totals } = await run({ profile, report: file('report.html') });
  const { page, errors, requests } = await open(file('report.html'), { colorScheme, viewport: { width, height: 800 } });

  expect((await colouredPixels(page)).map((pixels) => pixels > 100)).toEqual([true, true, true, true, true]);
  expect([errors, requests]).toEqual([[], [pathToFileURL(file('report.html')).href]]);
  expect(await page.locator('tbody th').allTextContents()).toContain(HOSTILE);
  expect(await page.locator('li').textContent()).toContain('</script><b>');
  expect(await page.locator('dd').first().textContent()).toBe(String(totals.packets));
  const facts = () => [
    window.ran,
    document.images.length,
    document.documentElement.scrollWidth,
    getComputedStyle(document.body).backgroundColor,
  ];
  expect(await page.evaluate(facts)).toEqual([
    undefined,
    0,
    width,
    colorScheme === 'dark' ? 'rgb(18, 21, 26)' : 'rgb(244, 245, 247)',
  ]);
});

testWith(BROWSERS)('a run without packets gives a page without errors', async () => {
  const file = scratch();
  await run({ profile: profileFile(file, { cps: 0 }), report: file('report.html') });
  const { page, errors } = await open(file('report.html'));
  expect(errors).toEqual([]);
  expect(await page.locator('main').textContent()).not.toMatch(/NaN|Infinity|undefined/);
});

test('its series add up to the totals, and a long run stays under 1 MB', async () => {
  const report = scratch()('report.html');
  const { totals, summary } = await run({ profile: inPackage('avl/sfr_delay_10_1g.yaml'), duration: 10, report });
  const { times, packetRate, bitRate, openFlows, dots } = JSON.parse(
    /id="chart-data">(.*?)<\/script>/.exec(readFileSync(report, 'utf8'))[1],
  );
  const integral = (rates) =>
    rates.slice(1).reduce((sum, _, index) => sum + rates[index] * (times[index + 1] - times[index]), 0);
  expect(integral(packetRate) / totals.packets).toBeCloseTo(1, 6);
  expect(integral(bitRate) / 8 / totals.bytes).toBeCloseTo(1, 6);
  expect(Math.max(...openFlows)).toBe(summary.peakOpenFlows);
  expect(dots.times.length).toBeGreaterThan(9000);
  expect(statSync(report).size).toBeLessThan(1e6);
});
