import { grouped, quoted } from '../../base/wording.js';
import type { Diagnostics } from '../../config/yaml/diagnostics.js';
import { SHORTEST_FRAME } from '../../wire/ethernet.js';
import type { ChainableVariable, Definition, FlowVariable, Trim } from './instructions.js';
import { largestIn, widened } from './ranges.js';
import { LARGEST_VALUE } from './values.js';

const LONGEST_LIST = 65_535;
/** One step of TRex's generator has 15 bits. */
const WIDEST_SHORT_DRAW = 32_767n;

export function checkVariable(variable: Definition, diagnostics: Diagnostics): void {
  const inOrder = (minKey: string, min: bigint | number, max: bigint | number): boolean => {
    if (min > max) diagnostics.error(variable.at(minKey), `${minKey}: ${min} is above the maximum, ${max}; swap them`);
    return min <= max;
  };
  if (variable.type === 'tuple_flow_var') {
    inOrder('ip_min', variable.ipMin, variable.ipMax);
    inOrder('port_min', variable.portMin, variable.portMax);
    return;
  }
  const { min, max, size } = variable;
  const isFlow = variable.type === 'flow_var';
  if (isFlow) fitsSize(variable, 'step', variable.step, diagnostics);
  if (isFlow && variable.step === 0n) diagnostics.error(variable.at('step'), 'step: found 0, expected 1 or more');
  if (isFlow && variable.list) {
    checkList(variable, variable.list, diagnostics);
    return;
  }
  const fits = fitsSize(variable, 'min_value', min, diagnostics) && fitsSize(variable, 'max_value', max, diagnostics);
  if (!fits || !inOrder('min_value', min, max)) return;
  const range = isFlow ? widened(variable) : variable;
  if (range.min < 0n || range.max > LARGEST_VALUE) {
    const why = `the range would have to reach ${range.min < 0n ? range.min : range.max} to hold a whole number of steps`;
    diagnostics.error(variable.at('step'), `step: ${why}; change the step or the range`);
  }
  if (size === 2 && (!isFlow || variable.op === 'random') && max - min > WIDEST_SHORT_DRAW) {
    const why = `a random variable of 2 bytes never gets beyond ${min + WIDEST_SHORT_DRAW}, as on a live TRex`;
    diagnostics.warn(variable.at('max_value'), `${why}; narrow the range of ${quoted(variable.name)}`);
  }
}

/** Apart from the rest, since a set of rules may drop the value. */
export function checkInitValue(variable: FlowVariable, diagnostics: Diagnostics): void {
  const { init, min, max } = variable;
  if (init !== undefined && fitsSize(variable, 'init_value', init, diagnostics) && (init < min || init > max))
    diagnostics.error(variable.at('init_value'), `init_value: found ${init}, expected a value from ${min} to ${max}`);
}

function fitsSize({ size, at }: ChainableVariable, key: string, value: bigint, diagnostics: Diagnostics): boolean {
  const fits = value <= largestIn(size);
  if (!fits)
    diagnostics.error(at(key), `${key}: ${value} does not fit in size ${size}, which holds up to ${largestIn(size)}`);
  return fits;
}

function checkList(variable: FlowVariable, list: readonly bigint[], diagnostics: Diagnostics): void {
  const { step, at } = variable;
  const length = grouped(list.length);
  if (list.length === 0 || list.length > LONGEST_LIST)
    diagnostics.error(at('value_list'), `value_list: found ${length} values, expected 1 to ${grouped(LONGEST_LIST)}`);
  else if (step > list.length)
    diagnostics.error(at('step'), `step: found ${step}, expected at most the list's length, ${length}`);
  list.every((value) => fitsSize(variable, 'value_list', value, diagnostics));
}

export function checkTrim(trim: Trim, variable: Definition, frameLength: number, diagnostics: Diagnostics): void {
  const refuse = (why: string): void =>
    diagnostics.error(trim.at('name'), `trim_pkt_size: ${quoted(trim.name)} ${why}`);
  const lengths = `lengths from ${SHORTEST_FRAME} to the frame's ${frameLength}`;
  if (variable.type !== 'flow_var' || variable.size !== 2) {
    refuse('must be a flow_var of size 2');
  } else if (variable.list) {
    const wrong = variable.list.find((length) => length < SHORTEST_FRAME || length > frameLength);
    if (wrong !== undefined) refuse(`lists ${wrong}, expected ${lengths}`);
  } else {
    const { min, max } = widened(variable);
    if (min >= max || min >= frameLength || max < SHORTEST_FRAME)
      refuse(`goes from ${min} to ${max}, expected two or more ${lengths}`);
  }
}
