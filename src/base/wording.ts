/** As C's "%{width}.{decimals}f": an exact tie goes to the even digit, where `toFixed` rounds it up. */
export function fixed(value: number, decimals: number, width = 0): string {
  const scale = 10 ** decimals;
  // Only an odd multiple of 2^-(decimals + 1) can be an exact tie.
  const isTie = (value * 2 ** (decimals + 1)) % 2 === 1;
  const isRoundedDown = isTie && Math.floor(value * scale) % 2 === 0;
  return (isRoundedDown ? Math.floor(value * scale) / scale : value).toFixed(decimals).padStart(width);
}

/** As TRex writes an amount: two decimals in ten columns, and a prefix or a space before the unit. */
export function withPrefix(value: number, base: 1000 | 1024, unit: string): string {
  const prefixes = ' KMGT';
  let step = 0;
  while (value >= base ** (step + 1) && step < prefixes.length - 1) step++;
  return `${fixed(value / base ** step, 2, 10)} ${prefixes[step]}${unit}`;
}

/** Users' text with control and direction characters spelt out, so that it cannot steer a terminal. */
export function printable(text: string): string {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: these are what it looks for
  return text.replace(/[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g, (character) => {
    const code = character.charCodeAt(0);
    return code < 0x100 ? `\\x${hex(code, 2)}` : `\\u${hex(code, 4)}`;
  });
}

export function shortened(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length - 1)}…` : text;
}

export function quoted(text: string): string {
  return `"${shortened(text, 80)}"`;
}

export function hex(value: number, digits: number): string {
  return value.toString(16).padStart(digits, '0');
}

/** 1234567 as "1,234,567". Written out because loading Intl takes longer than a small run. */
export function grouped(value: number): string {
  return String(Math.round(value)).replace(/\B(?=(\d{3})+$)/g, ',');
}

export function counted(count: number, noun: string): string {
  return `${grouped(count)} ${noun}${Math.round(count) === 1 ? '' : 's'}`;
}

/** Three significant digits, but every digit before the point. */
export function rounded(value: number): string {
  return Math.abs(value) >= 100 ? grouped(value) : String(Number(value.toPrecision(3)));
}

/** With a decimal prefix: 1,250,000 and "B" give "1.25 MB". */
export function scaled(value: number, unit: string): string {
  const prefixes = ['', 'k', 'M', 'G', 'T', 'P'];
  let step = 0;
  while (value / 1000 ** step >= 999.5 && step < prefixes.length - 1) step++;
  return `${rounded(value / 1000 ** step)} ${prefixes[step]}${unit}`;
}

/** To the microsecond, without trailing zeros. */
export function inSeconds(seconds: number): string {
  return `${Number(seconds.toFixed(6))} s`;
}

/** "a, b or c". */
export function listed(items: readonly string[], conjunction: 'and' | 'or'): string {
  return items.length < 2 ? items.join('') : `${items.slice(0, -1).join(', ')} ${conjunction} ${items.at(-1)}`;
}
