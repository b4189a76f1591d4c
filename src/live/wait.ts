const LOOK_EVERY_MS = 20;

/** Whether the condition came true within the time. An abort, or a condition that throws, ends the wait. */
export async function waitUntil(isDone: () => boolean, seconds: number, signal?: AbortSignal): Promise<boolean> {
  const end = performance.now() + 1000 * seconds;
  for (;;) {
    signal?.throwIfAborted();
    if (isDone()) return true;
    if (performance.now() >= end) return false;
    await new Promise((resolve) => setTimeout(resolve, LOOK_EVERY_MS));
  }
}
