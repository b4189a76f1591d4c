import { kindOf } from '../../options/kinds.js';
import { inGroup, type Kind, option, type Scope } from '../../options/option.js';

const DEVICE: Kind<string | object> = kindOf("a device file's name, or an object with its keys", (value) =>
  typeof value === 'string' ? value !== '' : typeof value === 'object' && value !== null,
);

/** Each repeated flag is a line of the text. */
const IMPAIRMENTS: Kind<string> = {
  ...kindOf<string>('the words of tc-netem, such as "loss 0.1% delay 10ms"', (value) => typeof value === 'string'),
  join: (earlier, later) => `${earlier}\n${later}`,
};

const SIMULATED: Scope = {
  refusedBy: { replay: 'replay tests the real device between the interfaces, and simulates none; leave it out' },
};

export const DEVICE_OPTIONS = inGroup('A simulated device (-o then holds what arrives):', {
  device: option(
    '--device <file>',
    'its stages, in YAML; or lossy_wan, nat_firewall or gigabit_router',
    DEVICE,
    SIMULATED,
  ),
  impair: option(
    '--impair <words>',
    'last stages in the words of tc-netem or tc-tbf: "loss 1% delay 10ms 2ms"',
    IMPAIRMENTS,
    SIMULATED,
  ),
});
