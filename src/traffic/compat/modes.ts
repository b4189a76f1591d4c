export const COMPAT_MODES = ['v3'] as const;
export type CompatMode = (typeof COMPAT_MODES)[number];
