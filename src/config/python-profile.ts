import { BpSimError, fail } from '../base/errors.js';
import { KIB } from '../base/limits.js';
import { placeIn } from './yaml/decode.js';

const SEARCHED_LENGTH = 64 * KIB;
/** None of these can start a line of a YAML or JSON profile. */
const STATEMENT: RegExp = /^(?:from [\w.]+ import |import [\w.]+(?:[ ,][^:\n]*)?$|(?:def|class) \w+ *\()/m;

/** Python prints a list or a dictionary in this way. */
const PRINTED_START: RegExp = /^\s*(?:\[\s*)?(?:\{\s*u?'|OrderedDict\()/;
/** This matches strings, so as to pass over them, and captures what only Python writes outside them. */
const PRINTED_WORD: RegExp = /'[^'\n]*'|"[^"\n]*"|\b(None\b|OrderedDict\b|\d+L\b|[bu]')/g;

/** `to_json` returns Python's own lists, and no text. */
const SAVE_AS_JSON: string = "json.dump(STLProfile.load_py('FILE.py').to_json(), open('FILE.json', 'w'))";
const STATELESS: string = `export it with TRex's stl-sim -f FILE.py --json > FILE.json, or in Python with import json; ${SAVE_AS_JSON}, and run FILE.json`;
const ASTF: string = "export it with TRex's astf-sim -f FILE.py --json > FILE.json, and run FILE.json";

/** Passes any text but Python. Without a text, the file's name decides. */
export function refusePython(file: string, text?: string): void {
  const start = text?.slice(0, SEARCHED_LENGTH);
  if (start === undefined ? !file.endsWith('.py') : !STATEMENT.test(start)) return;
  const [isAstf, isStateless] = [/\bASTF[A-Z]|astf\.api|trex_astf/, /\bSTL[A-Z]|stl\.api|trex_stl/].map((names) =>
    names.test(start ?? ''),
  );
  let message = `a Python profile cannot be run. If it is stateless, ${STATELESS}. If it is ASTF, ${ASTF}`;
  if (isAstf && !isStateless) message = `this is a Python ASTF profile, and bp-sim runs no Python; ${ASTF}`;
  if (isStateless && !isAstf) message = `this is a stateless Python profile, and bp-sim runs no Python; ${STATELESS}`;
  fail('profile', message, { file });
}

/**
 * Throws `error`, which arose from this text, or else its cause. What Python prints is mostly YAML too, and may run. Where it
 * does not, words such as None are the likely cause, whatever the error says of them.
 */
export function blamePrinting(error: unknown, file: string, text: string): never {
  if (!(error instanceof BpSimError && error.code === 'profile' && PRINTED_START.test(text))) throw error;
  for (const { 1: word, index } of text.matchAll(PRINTED_WORD)) {
    if (word === undefined) continue;
    const cause = `found Python's ${word}, so this is a value as Python prints it, and not JSON`;
    fail('profile', `${cause}; save it with ${SAVE_AS_JSON}`, { file, ...placeIn(text, index) });
  }
  throw error;
}
