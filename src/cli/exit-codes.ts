export const EXIT = { success: 0, different: 1, trouble: 2 } as const;
