import type { History } from '../device/history.js';
import type { OutputFiles, Target } from '../files/output-files.js';
import type { Comparison } from '../judge/diff/comparison.js';
import { CaptureEncoder, requireFormatFits } from '../record/capture/capture-encoder.js';
import type { ConnectionHistory } from '../record/connections/tally.js';
import type { Totals } from '../record/meter.js';
import { Timeline } from '../record/report/timeline.js';
import { Channel, EncodingSink, type Outlet, type RowEncoder } from '../record/sink.js';
import { Statistics } from '../record/statistics.js';
import { buildSummary, type RunSummary, type SummaryParts } from '../record/summary.js';
import type { FrameFeed } from '../traffic/traffic.js';
import type { GoldenCheck } from './golden.js';
import type { OutputOptions } from './options/run-options.js';
import { mainFormat, type StreamedOutput } from './outputs.js';
import type { Pipeline } from './pipeline.js';
import type { Plan, VerboseText } from './plan/plan.js';

/** What a run gave, for the summary. */
type RunFigures = Omit<SummaryParts, 'settings' | 'seed' | 'statistics'>;

export function hasSummary({ summary, json, report }: OutputOptions): boolean {
  return summary === true || json !== undefined || report !== undefined;
}

/** All that writes a run down, or compares it with a golden capture. */
export class Recorders {
  /** These are written packet by packet. */
  private readonly channels: Channel[] = [];
  private golden: GoldenCheck | undefined;
  private json: Channel | undefined;
  private report:
    | { channel: Channel; timeline: Timeline; history: History | undefined; connections: ConnectionHistory | undefined }
    | undefined;
  private text: { channel: Channel; verbose: VerboseText } | undefined;
  private statistics: Statistics | undefined;

  private constructor(
    private readonly plan: Plan,
    private readonly pipeline: Pipeline,
    private readonly files: OutputFiles,
  ) {}

  /** Opens every output, and connects it to its outlet. */
  static async open(
    plan: Plan,
    pipeline: Pipeline,
    options: OutputOptions,
    streamed: readonly StreamedOutput[],
    files: OutputFiles,
  ): Promise<Recorders> {
    const recorders = new Recorders(plan, pipeline, files);
    await recorders.openGolden(options);
    for (const { target, connect } of streamed) {
      const { outlet, encoder } = connect(pipeline);
      recorders.follow(outlet, await recorders.openChannel(target, encoder));
    }
    await recorders.openSummaries(options);
    await recorders.openText(options);
    return recorders;
  }

  /** This is false once every output is a pipe whose reader has left. */
  readonly isWanted = (): boolean => {
    const watched = this.watched();
    return this.statistics !== undefined || watched.length === 0 || watched.some((channel) => !channel.isClosed);
  };

  hasOnlyOpeningText(): boolean {
    return this.text !== undefined && this.watched().length === 0 && !this.statistics;
  }

  async finish(figures: RunFigures): Promise<{ summary?: RunSummary; comparison?: Comparison }> {
    const { plan, statistics, golden } = this;
    for (const channel of this.channels) await channel.finish();
    const summary =
      statistics && buildSummary(plan.traffic, { settings: plan.settings, seed: plan.seed, statistics, ...figures });
    await this.json?.finish(`${JSON.stringify(summary, null, 2)}\n`);
    if (summary) await this.finishReport(summary);
    await this.finishText(figures.totals);
    return { ...(summary && { summary }), ...(golden && { comparison: await golden.result }) };
  }

  async finishText(totals?: Totals): Promise<void> {
    await this.text?.channel.finish(totals && this.text.verbose.closing?.(totals));
  }

  /** Returns the outputs that need the packets. */
  private watched(): readonly Channel[] {
    return this.text?.verbose.closing ? [...this.channels, this.text.channel] : this.channels;
  }

  private async openChannel(target: Target, encoder?: RowEncoder): Promise<Channel> {
    const destination = await this.files.open(target);
    return new Channel(destination, encoder && new EncodingSink(encoder, destination));
  }

  private follow(outlet: Outlet<FrameFeed>, channel: Channel): void {
    outlet.consumers.push(channel);
    this.channels.push(channel);
  }

  private async openGolden(options: OutputOptions): Promise<void> {
    if (options.golden === undefined || options.updateGolden) return;
    const { traffic } = this.plan;
    const golden = this.files.adopt(await (await import('./golden.js')).GoldenCheck.open(options.golden, options));
    requireFormatFits(traffic, golden.format);
    const arrived = this.pipeline.arrived(options.tap);
    const encoder = new CaptureEncoder(traffic, arrived.feed, { format: golden.format, annotates: false });
    this.follow(arrived, new Channel(golden, new EncodingSink(encoder, golden)));
    this.golden = golden;
  }

  private async openSummaries(options: OutputOptions): Promise<void> {
    if (!hasSummary(options)) return;
    const { plan, pipeline } = this;
    if (options.json !== undefined) this.json = await this.openChannel(options.json);
    if (options.report !== undefined) {
      const timeline = new Timeline(plan.traffic);
      const history = pipeline.recordHistory(timeline.width);
      const connections = pipeline.started.connections?.recordHistory(timeline.begin, timeline.width);
      this.report = { channel: await this.openChannel(options.report), timeline, history, connections };
    }
    this.statistics = new Statistics(plan.traffic, this.report?.timeline, pipeline.started.connections?.queueEnds());
    pipeline.sent.consumers.push(this.statistics);
  }

  private async openText(options: OutputOptions): Promise<void> {
    if (!options.text) return;
    const verbose = this.pipeline.started.text(options.text.level, mainFormat(options));
    const channel = await this.openChannel(options.text.to, verbose.rows);
    await channel.writeText(verbose.opening);
    if (verbose.closing) this.pipeline.sent.consumers.push(channel);
    this.text = { channel, verbose };
  }

  private async finishReport(summary: RunSummary): Promise<void> {
    if (!this.report) return;
    const { channel, timeline, history, connections } = this.report;
    const { renderReport } = await import('../record/report/render.js');
    const { receiver } = summary;
    const heard = receiver ? (await import('../probes/receiver/receiver-cards.js')).receiverCards(receiver) : [];
    await channel.finish(renderReport(summary, timeline, history?.result(), heard, connections));
  }
}
