import { fail } from '../base/errors.js';
import { SERVE_OPTIONS, serve } from '../commands/serve.js';
import { isTerminal } from '../record/tables/table-style.js';
import { addFlags, readFlags } from './flags.js';
import { EXIT, type Subcommand } from './subcommand.js';

export const SERVE_COMMAND: Subcommand = {
  name: 'serve',
  declare: (command) =>
    addFlags(command, SERVE_OPTIONS)
      .description("stand in for a stateless TRex server, for TRex's Python client and trex-console")
      .usage('[flags]'),
  async run(command, terminal): Promise<number> {
    const { stdout, stderr, tune, windDownOn } = terminal.environment;
    const options = readFlags(command, SERVE_OPTIONS, terminal);
    const takesStdout = options.output === stdout || options.sent === stdout;
    if (takesStdout && isTerminal(stdout))
      fail('usage', '"-" would write a binary capture to the terminal; pipe it into a reader, or name a file');
    tune?.(options.device !== undefined || options.impair !== undefined);
    const server = await serve(options);
    // How it ended is told by `closed`.
    const close = (): void => void server.close('the server got a signal to end').catch(() => {});
    windDownOn?.(['SIGINT', 'SIGTERM']).addEventListener('abort', close);
    const line = `listening on ${server.rpcAddress} for requests, and on ${server.publishAddress} for events`;
    await terminal.print([line], takesStdout ? stderr : stdout);
    await server.closed;
    return EXIT.success;
  },
};
