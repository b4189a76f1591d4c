import type { Command } from 'commander';
import { counted } from '../base/wording.js';
import { importCapture } from '../import/import-capture.js';
import { EXIT } from './exit-codes.js';
import { numberOption } from './flag-values.js';
import type { Terminal } from './terminal.js';

export function addImportFlags(command: Command): Command {
  return command
    .description('split a capture into templates, and write a profile for them')
    .argument('<capture>', 'pcap, pcapng or ERF, gzipped or not')
    .requiredOption('--out <folder>', 'where the templates and profile.yaml go')
    .addOption(numberOption('--top <n>', 'keep only the n conversations with the most bytes'))
    .option('--force', 'overwrite files that exist');
}

export async function importCommand(command: Command, terminal: Terminal): Promise<number> {
  const { out, top, force = false } = command.opts<{ out: string; top?: number; force?: boolean }>();
  const { signal } = terminal.environment;
  const result = await importCapture({
    capture: command.args[0],
    folder: out,
    top,
    force,
    notify: terminal.notify,
    signal,
  });
  const dropped = `--top left out ${counted(result.droppedTemplates, 'smaller conversation')} with ${counted(result.droppedPackets, 'packet')}.`;
  const profile = /^[\w./-]+$/.test(result.profile) ? result.profile : `'${result.profile.replaceAll("'", "'\\''")}'`;
  await terminal.print([
    `Wrote ${counted(result.templates, 'template')} with ${counted(result.packets, 'packet')}, and ${result.profile}.`,
    ...(result.droppedTemplates > 0 ? [dropped] : []),
    `Run it with: bp-sim -f ${profile} -o out.pcapng`,
  ]);
  return EXIT.success;
}
