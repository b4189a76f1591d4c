/**
 * Runs `work`, and `cleanUp` if it fails. An abort cleans up at once, within the call to `abort`,
 * and does not wait for `work`, which may be stuck on a pipe.
 */
export function withCleanUp<T>(
  signal: AbortSignal | undefined,
  cleanUp: () => void,
  work: () => Promise<T>,
): Promise<T> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const giveUp = (reason: unknown): void => {
      cleanUp();
      reject(reason);
    };
    const onAbort = (): void => giveUp(signal?.reason);
    signal?.addEventListener('abort', onAbort, { once: true });
    work()
      .finally(() => signal?.removeEventListener('abort', onAbort))
      .then(resolve, giveUp)
      .catch(reject);
  });
}
