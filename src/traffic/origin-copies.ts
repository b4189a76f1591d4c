/** How a template's copies come out. Each member is there only when it is set. */
export interface OriginCopies {
  readonly vary?: readonly string[];
  readonly tunnel?: 'inner' | 'outer';
  /** With `keep_hosts`: how many addresses a flow takes. */
  readonly keptHosts?: { readonly clients: number; readonly servers: number };
  readonly macs?: 'keep';
  readonly capturedVlan?: 'strip';
}
