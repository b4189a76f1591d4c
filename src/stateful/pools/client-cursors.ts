/** A 16-bit number for each client, 0 at first. Memory is taken in pages, by the upper 16 bits of the address. */
export class ClientCursors {
  private readonly pages: Map<number, Uint16Array> = new Map();
  private page: Uint16Array = new Uint16Array(0);
  private pageNumber = -1;

  read(client: number): number {
    if (client >>> 16 !== this.pageNumber) this.turnPage(client >>> 16);
    return this.page[client & 0xffff];
  }

  /** Only for the client that was read last. */
  write(client: number, value: number): void {
    this.page[client & 0xffff] = value;
  }

  private turnPage(number: number): void {
    this.page = this.pages.get(number) ?? new Uint16Array(0x1_0000);
    this.pages.set(number, this.page);
    this.pageNumber = number;
  }
}
