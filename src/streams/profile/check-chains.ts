import { fail } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { grouped, quoted } from '../../base/wording.js';
import { isLatency, type Stream, titleOf } from './profile.js';
import type { StreamDiagnostics } from './stream-diagnostics.js';

/** A stream and its nexts, until they end or come to one of them again. */
export function chainFrom(first: Stream, streams: readonly Stream[]): Set<Stream> {
  const chain = new Set([first]);
  for (const { next } of chain) if (next !== undefined) chain.add(streams[next]);
  return chain;
}

export function checkChains(streams: readonly Stream[], diagnostics: StreamDiagnostics): void {
  const enabled = streams.filter((stream) => stream.isEnabled);
  const reached = new Set<Stream>();
  let links = 0;
  for (const first of enabled.filter((stream) => stream.startsItself)) {
    const chain = chainFrom(first, streams);
    for (const stream of chain) reached.add(stream);
    links += chain.size;
    if (links > LIMITS.chainLinks) {
      const found = `the chains of nexts hold more than the limit of ${grouped(LIMITS.chainLinks)} streams together`;
      fail('limit', `${found}; give self_start only to the first stream of each`, first.location);
    }
  }
  for (const stream of enabled) {
    diagnostics.about(stream);
    if (!reached.has(stream)) {
      const fix = 'set self_start, or make it the next of a stream that runs';
      diagnostics.error(stream.at('self_start'), `self_start is false and no chain reaches it; ${fix}`);
    }
    if (isLatency(stream) && stream.coreId !== undefined)
      diagnostics.error(stream.at('core_id'), 'core_id: a latency stream is always sent by core 0; leave the key out');
    if (stream.next !== undefined) checkLink(stream, streams[stream.next], diagnostics);
  }
}

function checkLink(stream: Stream, next: Stream, diagnostics: StreamDiagnostics): void {
  const name = quoted(titleOf(next));
  const refuse = (why: string): void => diagnostics.error(stream.at('next'), `next: ${why}`);
  if (!next.isEnabled) refuse(`${name} is not enabled; enable it, or leave next out`);
  else if (stream.mode.type === 'continuous')
    refuse(`a continuous stream never hands over to ${name}; make it a burst`);
  else if (isLatency(stream) !== isLatency(next))
    refuse(`only one of this stream and ${name} is a latency stream; keep those in chains of their own`);
  else if (stream.coreId !== next.coreId)
    diagnostics.error(stream.at('core_id'), `core_id differs from that of its next, ${name}; give both the same`);
}
