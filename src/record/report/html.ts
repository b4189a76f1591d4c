import { printable, shortened } from '../../base/wording.js';

/** Keeps the page's size bounded whatever the names are. */
const LONGEST_TEXT = 300;

/** Users' text, safe in an element or an attribute. */
export function escaped(text: string): string {
  return printable(shortened(text, LONGEST_TEXT)).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

export interface BarRow {
  /** HTML. */
  readonly label: string;
  /** Of the whole, from 0 to 1. */
  readonly share: number;
  /** An index into the page's palette. */
  readonly colour: number;
  readonly cells: readonly string[];
}

/** A table with a bar in each row. The first two headings are for the label and the bar. */
export function barTable(headings: readonly string[], rows: readonly BarRow[]): string {
  const largest = Math.max(Number.MIN_VALUE, ...rows.map((row) => row.share));
  const head = headings.map((heading) => `<th scope="col">${heading}</th>`).join('');
  const body = rows.map(({ label, share, colour, cells }) => {
    const bar = `<span class="track"><i style="width:${((100 * share) / largest).toFixed(1)}%;background:var(--colour-${colour})"></i></span>`;
    const numbers = cells.map((cell, index) => `<td data-label="${headings[index + 2]}">${cell}</td>`).join('');
    return `<tr><th scope="row">${label}</th><td class="share"><div>${bar}<span>${(100 * share).toFixed(1)}%</span></div></td>${numbers}</tr>`;
  });
  return `<table><thead><tr>${head}</tr></thead><tbody>${body.join('\n')}</tbody></table>`;
}

/** All arguments are HTML. */
export function card(title: string, remark: string, content: string, isWide = false): string {
  return `<section${isWide ? ' class="wide"' : ''}><h2>${title}</h2><p class="remark">${remark}</p>${content}</section>`;
}

/** Text that stands over the cards which follow. */
export function heading(text: string): string {
  return `<h2 class="wide part">${escaped(text)}</h2>`;
}

/** A figure's name, such as p99, stays. */
function capitalised(text: string): string {
  return text.replace(/^[a-z](?!\d)/, (letter) => letter.toUpperCase());
}

/** Rows of text, of which the first has the headings. */
export function textTable([headings, ...rows]: readonly (readonly string[])[]): string {
  const head = headings.map((text) => `<th scope="col">${escaped(capitalised(text))}</th>`).join('');
  const body = rows.map(([label, ...cells]) => {
    const data = cells.map((cell, index) => `<td data-label="${escaped(headings[index + 1])}">${escaped(cell)}</td>`);
    return `<tr><th scope="row">${escaped(label)}</th>${data.join('')}</tr>`;
  });
  return `<table class="plain"><thead><tr>${head}</tr></thead><tbody>${body.join('\n')}</tbody></table>`;
}

/** A row of large figures, by name. All is text, and a last part in brackets is set small. */
export function figureRow(figures: Readonly<Record<string, string>>): string {
  const items = Object.entries(figures).map(
    ([name, value]) =>
      `<div><dt>${escaped(name)}</dt><dd>${escaped(value).replace(/\(.*\)$/, '<small>$&</small>')}</dd></div>`,
  );
  return `<dl class="totals">${items.join('')}</dl>`;
}

/** For the page's script. No text in the data can end the element. */
export function embedded(data: unknown, id?: string): string {
  const json = JSON.stringify(data).replaceAll('<', '\\u003c');
  return `<script type="application/json"${id ? ` id="${id}"` : ''}>${json}</script>`;
}
