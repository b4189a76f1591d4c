import { fail } from '../base/errors.js';

/** No line of YAML or JSON starts so. */
const PYTHON = /^(?:from [\w.]+ import [\w*(]|import [\w.]+ *$|def \w+\(.*\): *$|class \w+(?:\(.*\))?: *$)/m;

export function refusePython(text: string, file: string): void {
  if (!PYTHON.test(text)) return;
  const advice = /astf/i.test(text)
    ? 'this is a Python profile for ASTF, which is not simulated; for stateful traffic, use a YAML profile with captures'
    : `this is a Python profile, which bp-sim does not run; export its streams with TRex's stl-sim -f ${file} --json, and give that file`;
  fail('profile', advice, { file });
}
