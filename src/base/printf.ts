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
