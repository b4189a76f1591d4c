import { fail } from '../base/errors.js';
import { counted } from '../base/wording.js';
import { IMPORT_OPTIONS, importCapture } from '../commands/import.js';
import { addFlags, readFlags } from './flags.js';
import type { Subcommand } from './subcommand.js';
import { EXIT } from './subcommand.js';

export const IMPORT_COMMAND: Subcommand = {
  name: 'import',
  declare: (command) =>
    addFlags(command, IMPORT_OPTIONS)
      .description('split a capture into sessions, and write a profile for them')
      .argument('<capture>', 'pcap, pcapng or ERF, compressed or not'),
  async run(command, terminal): Promise<number> {
    const options = readFlags(command, IMPORT_OPTIONS, terminal);
    const folder = options.folder ?? fail('usage', 'no folder is given for the templates; add --out FOLDER');
    const result = await importCapture({ ...options, capture: command.args[0], folder });
    const dropped = `--top left out ${counted(result.droppedTemplates, `smaller ${options.plain || options.forTrex ? 'conversation' : 'session'}`)} with ${counted(result.droppedPackets, 'packet')}.`;
    const profile = /^[\w./-]+$/.test(result.profile) ? result.profile : `'${result.profile.replaceAll("'", "'\\''")}'`;
    await terminal.print([
      `Wrote ${counted(result.templates, 'template')} with ${counted(result.packets, 'packet')}, and ${result.profile}.`,
      ...(result.droppedTemplates > 0 ? [dropped] : []),
      `Run it with: bp-sim -f ${profile}${result.needsIpv6 ? ' --ipv6' : ''} -o out.pcapng`,
    ]);
    return EXIT.success;
  },
};
