// What can be wrong with a program, whatever the run's flags.
import { sumOf } from '../../base/numbers.js';
import { quoted } from '../../base/wording.js';
import type { Diagnostics } from '../../config/yaml/diagnostics.js';
import { checkEdit } from './check-edits.js';
import { checkTrim, checkVariable } from './check-variables.js';
import { type Definition, type Instruction, isChainable, isDefinition, namesOf, type Size } from './instructions.js';
import type { Stream } from './profile.js';

/** TRex's memory for the variables of a copy. */
const VARIABLE_BYTES = { all: 64, tuple: 10, generator: 4 } as const;

export interface Named {
  readonly definition: Definition;
  readonly size: Size;
}

export function variablesOf(program: readonly Instruction[]): Map<string, Named> {
  const definitions = program.filter(isDefinition);
  return new Map(
    definitions.flatMap((definition) => namesOf(definition).map(([name, size]) => [name, { definition, size }])),
  );
}

export function checkProgram({ program, frame, at }: Stream, diagnostics: Diagnostics): void {
  const variables = variablesOf(program);
  for (const [index, instruction] of program.entries()) {
    if (isDefinition(instruction)) {
      const [twice] = namesOf(instruction).find(([name]) => variables.get(name)?.definition !== instruction) ?? [];
      if (twice)
        diagnostics.error(instruction.at('name'), `the variable ${quoted(twice)} is defined again; rename one`);
      checkVariable(instruction, diagnostics);
      checkNextVariable(instruction, program.at(index + 1), variables, diagnostics);
      continue;
    }
    const variable = 'name' in instruction ? variables.get(instruction.name) : undefined;
    if ('name' in instruction && !variable) {
      const message = `the variable ${quoted(instruction.name)} is not defined; define it, or correct the name`;
      diagnostics.error(instruction.at('name'), message);
    } else if (instruction.type !== 'trim_pkt_size') {
      checkEdit(instruction, frame, variable?.size ?? 0, diagnostics);
    } else if (variable) {
      checkTrim(instruction, variable.definition, frame.length, diagnostics);
    }
  }
  const bytes = memoryOf(program.filter(isDefinition));
  if (bytes > VARIABLE_BYTES.all)
    diagnostics.error(
      at('vm'),
      `its variables take ${bytes} bytes, of ${VARIABLE_BYTES.all} at most; use fewer or smaller ones`,
    );
}

function isRandom(instruction: Instruction): boolean {
  return instruction.type === 'flow_var' && instruction.op === 'random';
}

function memoryOf(definitions: readonly Definition[]): number {
  const own = sumOf(definitions, (definition) => {
    if (definition.type === 'tuple_flow_var') return VARIABLE_BYTES.tuple;
    return definition.type === 'flow_var' ? definition.size : 2 * definition.size + VARIABLE_BYTES.generator;
  });
  return own + (definitions.some(isRandom) ? VARIABLE_BYTES.generator : 0);
}

/** A list's program has been put in order, so there this fails only when two variables name the same one. */
function checkNextVariable(
  variable: Definition,
  following: Instruction | undefined,
  variables: ReadonlyMap<string, Named>,
  diagnostics: Diagnostics,
): void {
  if (!isChainable(variable) || variable.nextVariable === undefined) return;
  const name = quoted(variable.nextVariable);
  const target = variables.get(variable.nextVariable)?.definition;
  const refuse = (why: string): void => diagnostics.error(variable.at('next_var'), `next_var: ${why}`);
  if (!target || !isChainable(target)) refuse(`no flow_var or flow_var_rand_limit has the name ${name}; correct it`);
  else if (target !== following) refuse(`${name} must be the following instruction, and the next_var of no other`);
  else if (target.splits && !isRandom(target)) refuse(`${name} is split to cores; give it split_to_cores: false`);
}
