import { addressText } from '../wire/address-text.js';

export const CLIENT_AT = 0;
export const SERVER_AT = 16;
/** The 32-bit words that `Ends.save` fills. */
export const ENDS_WORDS = 13;
const ADDRESS_WORDS = 8;

/** Who talks to whom. It is filled in place. */
export class Ends {
  /** At `CLIENT_AT` and `SERVER_AT`. */
  readonly addresses: Uint8Array = new Uint8Array(4 * ADDRESS_WORDS);
  /** 0 for a frame without an IP header. */
  addressLength = 4;
  protocol = 0;
  /** -1 for none. */
  clientPort = -1;
  serverPort = -1;
  vlan = -1;
  private readonly addressWords: Int32Array = new Int32Array(this.addresses.buffer);

  clientText(): string {
    return addressText(this.addresses, CLIENT_AT, this.addressLength);
  }

  serverText(): string {
    return addressText(this.addresses, SERVER_AT, this.addressLength);
  }

  save(words: Int32Array, start: number): void {
    let at = start;
    for (let word = 0; word < ADDRESS_WORDS; word++) words[at++] = this.addressWords[word];
    words[at++] = this.addressLength;
    words[at++] = this.protocol;
    words[at++] = this.clientPort;
    words[at++] = this.serverPort;
    words[at] = this.vlan;
  }

  restore(words: Int32Array, start: number): void {
    let at = start;
    for (let word = 0; word < ADDRESS_WORDS; word++) this.addressWords[word] = words[at++];
    this.addressLength = words[at++];
    this.protocol = words[at++];
    this.clientPort = words[at++];
    this.serverPort = words[at++];
    this.vlan = words[at];
  }
}
