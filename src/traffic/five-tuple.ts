import { addressText } from '../wire/address-text.js';

export const CLIENT_AT = 0;
export const SERVER_AT = 16;
/** The 32-bit words that `FiveTuple.save` fills. */
export const TUPLE_WORDS = 12;
const ADDRESS_WORDS = 8;

/** Who talks to whom. It is filled in place. */
export class FiveTuple {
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
  private readonly view: DataView = new DataView(this.addresses.buffer);

  setIpv4(client: number, server: number): void {
    this.addressLength = 4;
    this.view.setInt32(CLIENT_AT, client);
    this.view.setInt32(SERVER_AT, server);
  }

  clientText(): string {
    return addressText(this.addresses, CLIENT_AT, this.addressLength);
  }

  serverText(): string {
    return addressText(this.addresses, SERVER_AT, this.addressLength);
  }

  save(words: Int32Array, at: number): void {
    words[at] = (this.addressLength << 8) | this.protocol;
    words[at + 1] = this.clientPort;
    words[at + 2] = this.serverPort;
    words[at + 3] = this.vlan;
    for (let word = 0; word < this.addressLength >> 2; word++) {
      words[at + 4 + 2 * word] = this.addressWords[CLIENT_AT / 4 + word];
      words[at + 5 + 2 * word] = this.addressWords[SERVER_AT / 4 + word];
    }
  }

  restore(words: Int32Array, at: number): void {
    this.addressLength = words[at] >> 8;
    this.protocol = words[at] & 0xff;
    this.clientPort = words[at + 1];
    this.serverPort = words[at + 2];
    this.vlan = words[at + 3];
    for (let word = 0; word < this.addressLength >> 2; word++) {
      this.addressWords[CLIENT_AT / 4 + word] = words[at + 4 + 2 * word];
      this.addressWords[SERVER_AT / 4 + word] = words[at + 5 + 2 * word];
    }
  }
}
