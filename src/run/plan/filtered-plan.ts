// `--only`, `--only-port` and dummy ports, for any source.

import { fail, type Notify } from '../../base/errors.js';
import { counted, listed } from '../../base/wording.js';
import { wholeNumber } from '../../options/kinds.js';
import { checkValue } from '../../options/option.js';
import type { RowEncoder } from '../../record/sink.js';
import { filterTraffic } from '../../traffic/filter/filter.js';
import type { FilteredFeed } from '../../traffic/filter/filtered-feed.js';
import { Selection } from '../../traffic/filter/selection.js';
import { silencesDummyPorts } from '../compat/options.js';
import type { SimulationOptions } from '../options/simulation-options.js';
import type { Plan, StartedRun } from './plan.js';

export function withSelection<Started extends StartedRun>(
  plan: Plan<Started>,
  options: SimulationOptions,
  notify: Notify,
): Plan<Started> {
  const { onlyPort, only } = options;
  const { ports } = plan.traffic;
  checkValue('--only-port', onlyPort, wholeNumber(0, ports - 1));
  const dummies = (plan.dummyPorts ?? []).filter(({ port }) => port < ports && silencesDummyPorts(options));
  const dummyPorts = dummies.map(({ port }) => port);
  if (onlyPort === undefined && only === undefined && dummies.length === 0) return plan;
  if (dummies.length > 0) {
    const subject =
      dummies.length > 1
        ? `ports ${listed(dummyPorts.map(String), 'and')} are dummies`
        : `port ${dummyPorts[0]} is a dummy`;
    notify({ level: 'note', location: dummies[0].location, message: `${subject}, so nothing is sent there` });
  }

  const isKept = Array.from({ length: ports }, (_, port) => port === (onlyPort ?? port) && !dummyPorts.includes(port));
  const selection = new Selection(isKept, only);
  const traffic = filterTraffic(plan.traffic, selection);
  const whose = only === undefined ? 'the packets' : `the ${only}s' packets`;
  const keptPorts = [...isKept.keys()].filter((port) => isKept[port]);
  const where =
    keptPorts.length === ports
      ? ''
      : keptPorts.length === 0
        ? ' of no port'
        : ` of port ${listed(keptPorts.map(String), 'and')}`;
  if (traffic.expected.packets === 0 && plan.traffic.expected.packets > 0)
    notify({ level: 'warning', message: `only ${whose}${where} are written, and the run has none` });
  return {
    ...plan,
    traffic,
    settings: {
      ...plan.settings,
      ...(onlyPort !== undefined && { onlyPort }),
      ...(only !== undefined && { only }),
      ...(dummies.length > 0 && { dummyPorts }),
    },
    describe: (written = traffic) => [
      ...plan.describe(written),
      `Only ${whose}${where} are written: about ${counted(traffic.expected.packets, 'packet')}.`,
    ],
    start(network): Started {
      if (plan.startSelected) return plan.startSelected(network, selection);
      const started = plan.start(network);
      const feed = traffic.filter(started.feed);
      return {
        ...started,
        feed,
        text(level, format) {
          const text = started.text(level, format);
          return text.rows ? { ...text, rows: keptRows(text.rows, feed) } : text;
        },
      };
    },
  };
}

/** `replay` and `search` add `--any-port` to the options of a run. */
export type HostingOptions = SimulationOptions & { readonly anyPort?: boolean };

/** For a plan whose hosts react. */
export function withHostSelection<Started extends StartedRun>(
  whole: Plan<Started>,
  options: SimulationOptions,
  notify: Notify,
): Plan<Started> {
  const plan = withSelection(whole, options, notify);
  const { only, onlyPort, dummyPorts } = plan.settings;
  if ((only ?? onlyPort ?? dummyPorts) !== undefined && (options.device ?? options.impair) !== undefined) {
    const flag = only ? '--only' : onlyPort === undefined ? 'a dummy port' : '--only-port';
    const fix = 'leave it out, and give --tap client or --tap server for the view from one side';
    fail('usage', `${flag} would keep packets out of the device that hosts need to hear; ${fix}`);
  }
  return plan;
}

/** The source's own rows read the source's batch. */
function keptRows(rows: RowEncoder, { sourceRows }: FilteredFeed): RowEncoder {
  return {
    out: rows.out,
    encode: (row) => rows.encode(sourceRows[row]),
    encodeRest: () => rows.encodeRest?.() ?? false,
  };
}
