import { type Packet, TRAIT } from '../input/packet.js';
import { DESTINATION, SOURCE, TUPLE } from '../input/tuple.js';

const FIRST_CLIENT_PORT = 1024;

/** Tells the server from the client by the first packet that is seen of a conversation. */
export class Roles {
  /** The ports that have been called. */
  private readonly isService: Uint8Array = new Uint8Array(0x1_0000).fill(1, 1, FIRST_CLIENT_PORT);

  /** Unless `isSurelyNew`, the conversation may be one that was forgotten while it was idle. */
  isFromServer(packet: Packet, isSurelyNew: boolean): boolean {
    const { isService } = this;
    const source = packet.tuple[SOURCE + TUPLE.port];
    const destination = packet.tuple[DESTINATION + TUPLE.port];
    if (packet.has(TRAIT.answer) || source < 0 || destination < 0) return packet.has(TRAIT.answer);
    const isOpening = packet.has(TRAIT.syn);
    if (!isOpening && !isSurelyNew && isService[source] !== isService[destination]) return isService[source] === 1;
    if (!isOpening && source > 0 && source < FIRST_CLIENT_PORT && destination >= FIRST_CLIENT_PORT) return true;
    if (isOpening || isSurelyNew) isService[destination] = 1;
    return false;
  }
}
