import { type FlowVariable, isChainable, type RepeatingVariable } from '../profile/instructions.js';
import type { Stream } from '../profile/profile.js';
import { countOf, narrowed, widened } from '../profile/ranges.js';
import { ListCounter, moved, WideCounter } from './counters.js';
import type { PlacedDefinition, Program } from './program.js';
import { runningAll } from './program.js';
import type { ProgramRules } from './program-rules.js';
import { Generator, RandomEntry, RepeatingRandom, randomInRange, seedForCore } from './randoms.js';
import { limitedWalk, Tuple } from './tuple.js';
import { lowWord, type Share, sharedLimit, type Variable, WHOLE } from './variable.js';

/** What tells one copy's variables from another's. */
export interface CopySettings {
  readonly stream: Stream;
  readonly share: Share;
  /** The core's true number. */
  readonly core: number;
  /** The run's, for a stream without one of its own. */
  readonly seed: number;
}

/** The variables of one copy, which give the words of each of its packets. */
export class Values {
  /** Leaves the next packet's words from `at` on. */
  readonly next: (words: Int32Array, at: number) => void;
  private readonly variables: readonly Variable[];
  /** For each variable: whether the one before it names it in `next_var`. */
  private readonly isChained: readonly boolean[];
  private readonly generator: Generator;
  private readonly earlierAt: number;
  /** After this many packets they repeat. 0 for never. */
  private readonly cache: number;
  private packets = 0;
  private runsAll: boolean;

  constructor(
    { definitions, earlierAt }: Program,
    private readonly copy: CopySettings,
    private readonly rules: ProgramRules,
  ) {
    const { stream, share, core, seed } = copy;
    this.generator = new Generator(seedForCore(BigInt(stream.randomSeed || seed), core));
    this.variables = definitions.map((placed) => this.create(placed));
    const chains = definitions.map(
      ({ definition }) => isChainable(definition) && definition.nextVariable !== undefined,
    );
    this.isChained = [false, ...chains];
    this.earlierAt = earlierAt;
    const cache = stream.stats?.type === 'latency' ? 0 : stream.cache;
    this.cache = cache && Math.max(1, Math.floor(cache / share.count) + Number(share.index < cache % share.count));
    this.runsAll = rules.startsChains;
    const isPlain = this.cache === 0 && earlierAt === 0 && !chains.includes(true);
    this.next = isPlain ? runningAll(this.variables) : (words, at) => this.nextInFull(words, at);
  }

  private nextInFull(words: Int32Array, at: number): void {
    const { variables, isChained, earlierAt } = this;
    if (this.cache > 0 && this.packets++ === this.cache) this.startOver();
    if (earlierAt > 0)
      for (let index = 0; index < variables.length; index++) variables[index].hold(words, at + earlierAt);
    let carried = false;
    for (let index = 0; index < variables.length; index++) {
      if (carried || !isChained[index] || this.runsAll) carried = variables[index].run(words, at);
      else variables[index].hold(words, at);
    }
    this.runsAll = false;
  }

  /** Computing the cached packets again gives the same ones, and takes no memory. */
  private startOver(): void {
    for (let index = 0; index < this.variables.length; index++) this.variables[index].reset();
    this.generator.reset();
    this.packets = 1;
    this.runsAll = this.rules.startsChains;
  }

  private create(placed: PlacedDefinition): Variable {
    const { definition, slot } = placed;
    const { share } = this.copy;
    if (definition.type === 'tuple_flow_var')
      return new Tuple(
        slot,
        definition,
        (definition.isUnlimited ? this.rules.unlimitedWalk : limitedWalk)(definition, share),
      );
    const own = definition.splits ? share : WHOLE;
    return definition.type === 'flow_var'
      ? this.flowVariable(definition, placed, own)
      : repeating(definition, slot, own);
  }

  private flowVariable(variable: FlowVariable, { slot, list, isTrimmedBy }: PlacedDefinition, share: Share): Variable {
    const { size, step, op } = variable;
    const { rules, generator } = this;
    const isDown = op === 'dec';
    const init = variable.init ?? (isDown ? variable.max : variable.min);
    const range = widened(variable);
    const lengths = isTrimmedBy && !list ? narrowed(variable, this.copy.stream.frame.length) : undefined;
    if (op === 'random')
      return list
        ? new RandomEntry(slot, list, generator)
        : randomInRange(slot, size, lengths ?? range, init, generator);
    const first = moved(init, BigInt(share.index) * step, range, isDown);
    const stride = (BigInt(share.count) * step) % countOf(range);
    const counting = {
      min: range.min,
      max: range.max,
      size,
      isDown,
      first,
      stride,
      carriesAtRest: rules.carriesAtRest,
    };
    if (list) return new ListCounter(slot, counting, list);
    return size === 8 ? new WideCounter(slot, counting) : rules.counter(slot, counting, lengths);
  }
}

function repeating(variable: RepeatingVariable, slot: number, share: Share): Variable {
  const { seed, size, limit } = variable;
  const generator = new Generator(share.count > 1 ? seedForCore(seed, share.index) : lowWord(seed));
  return new RepeatingRandom(randomInRange(slot, size, variable, 0n, generator), generator, sharedLimit(limit, share));
}
