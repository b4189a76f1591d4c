import { addressText } from '../../wire/address-text.js';

/** Addresses as text. Consecutive IPv4 addresses mostly share three octets, whose text is made only once. */
export class AddressNames {
  private network = -1;
  private networkText = '';

  /** The address of that length at `from`. */
  of(bytes: Uint8Array, from: number, length: number): string {
    if (length !== 4) return addressText(bytes, from, length);
    const network = (bytes[from] << 16) | (bytes[from + 1] << 8) | bytes[from + 2];
    if (network !== this.network) {
      this.network = network;
      this.networkText = `${bytes[from]}.${bytes[from + 1]}.${bytes[from + 2]}.`;
    }
    return this.networkText + bytes[from + 3];
  }
}
