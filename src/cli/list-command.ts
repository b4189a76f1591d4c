import { listShipped, type ShippedKind } from '../config/shipped.js';
import { SWITCH } from '../options/kinds.js';
import { option } from '../options/option.js';
import { addFlags, readFlags } from './flags.js';
import type { Subcommand } from './subcommand.js';
import { EXIT } from './subcommand.js';

const LIST_FLAGS = { json: option('--json', 'print the list as JSON, with the paths', SWITCH) };

const HEADINGS: Readonly<Record<ShippedKind, string>> = {
  profile: 'Profiles, for -f:',
  platform: 'Platform files, for --cfg:',
  client: 'Client files, for --client_cfg:',
  device: 'Devices, for --device:',
};

export const LIST_COMMAND: Subcommand = {
  name: 'list',
  declare: (command) =>
    addFlags(command, LIST_FLAGS).description('show the shipped profiles, which run by their names'),
  async run(command, terminal): Promise<number> {
    const files = listShipped();
    const width = Math.max(...files.map(({ name }) => name.length));
    const lines = Object.entries(HEADINGS).flatMap(([kind, heading]) => {
      const own = files.filter((file) => file.kind === kind);
      const rows = own.map(({ name, description }) => `  ${name.padEnd(width)}  ${description}`);
      return rows.length > 0 ? ['', heading, ...rows] : [];
    });
    await (readFlags(command, LIST_FLAGS, terminal).json ? terminal.printJson(files) : terminal.print(lines.slice(1)));
    return EXIT.success;
  },
};
