import { fail } from '../base/errors.js';
import { KIB } from '../base/limits.js';

const SEARCHED_LENGTH = 64 * KIB;
/** None of these can start a line of a YAML or JSON profile. */
const STATEMENT = /^(?:from [\w.]+ import |import [\w.]+(?:[ ,][^:\n]*)?$|(?:def|class) \w+ *\()/m;

const STATELESS =
  "export it with TRex's stl-sim -f FILE.py --json, or in Python with STLProfile.load_py(FILE).to_json(), and run the export";
export const NO_ASTF =
  'ASTF is not simulated, so use a stateful YAML profile, which bp-sim import makes from a capture';

/** Passes any text but Python. Without a text, the file's name decides. */
export function refusePython(file: string, text?: string): void {
  const start = text?.slice(0, SEARCHED_LENGTH);
  if (start === undefined ? !file.endsWith('.py') : !STATEMENT.test(start)) return;
  const [isAstf, isStateless] = [/\bASTF[A-Z]|astf\.api|trex_astf/, /\bSTL[A-Z]|stl\.api|trex_stl/].map((names) =>
    names.test(start ?? ''),
  );
  let message = `a Python profile cannot be run. If it is stateless, ${STATELESS}. ${NO_ASTF}`;
  if (isAstf && !isStateless) message = `this is a Python profile for TRex's advanced stateful mode; ${NO_ASTF}`;
  if (isStateless && !isAstf) message = `this is a stateless Python profile, and bp-sim runs no Python; ${STATELESS}`;
  fail('profile', message, { file });
}
