/**
 * For a loop over a batch. Some way into a run V8 would compile it again within each of its callers, which takes the
 * other core and leaves too little room to inline what the loop calls. It does not inline through a proxy.
 */
export function compiledApart<Loop extends (...parameters: never[]) => unknown>(loop: Loop): Loop {
  return new Proxy(loop, {});
}
