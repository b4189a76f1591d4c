import { readFileSync } from 'node:fs';
import { describeProblem, type Notice } from '../../base/errors.js';
import { packagePath } from '../../base/package-files.js';
import { grouped } from '../../base/wording.js';
import { card, escaped, figureRow } from './html.js';

const WARNINGS_LISTED = 20;
/** Nothing may be fetched, whatever a name holds. */
const POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:";

/** All but the cards is text. */
export interface Page {
  readonly title: string;
  readonly subtitle: string;
  /** The large figures at the top, by name. */
  readonly figures: Readonly<Record<string, string>>;
  readonly warnings: readonly Notice[];
  /** The date of time 0, in ISO 8601. Charts then show the time of day. */
  readonly startTime?: string;
  /** HTML. They fill two columns, unless they are wide. */
  readonly cards: readonly string[];
}

/** One page with its script, style and data inside. */
export function renderPage({ title, subtitle, figures, warnings, startTime, cards }: Page): string {
  const asset = (name: string): string => readFileSync(packagePath('dist', name), 'utf8');
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="${POLICY}">
<link rel="icon" href="data:,">
<title>${escaped(title)} · bp-sim</title>
<style>${asset('report-page.css')}</style>
</head>
<body${startTime === undefined ? '' : ` data-start="${escaped(startTime)}"`}>
<header><h1>${escaped(title)}</h1><p class="remark">${escaped(subtitle)}</p></header>
${figureRow(figures)}
<main>
${[warningsCard(warnings), ...cards].join('\n')}
</main>
<footer class="remark">Drag across a chart to zoom in, and double-click to zoom out. Made by bp-sim, with uPlot.</footer>
<script>${asset('report-page.js')}</script>
</body>
</html>
`;
}

function warningsCard(notices: readonly Notice[]): string {
  if (notices.length === 0) return '';
  const items = notices.slice(0, WARNINGS_LISTED).map((notice) => `<li>${escaped(describeProblem(notice))}</li>`);
  const remark = notices.length > WARNINGS_LISTED ? `The first ${WARNINGS_LISTED} of ${grouped(notices.length)}.` : '';
  return card('Warnings', remark, `<ul>${items.join('')}</ul>`, true);
}
