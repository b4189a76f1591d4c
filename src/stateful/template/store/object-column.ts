import { grown } from '../../../base/numbers.js';

/** By packet: an object that few packets have, or that many share. It takes no memory behind the last that has one. */
export class ObjectColumn<T extends object> {
  private readonly objects: (T | undefined)[] = [undefined];
  private readonly places: Map<T, number> = new Map();
  private placeOf: Int32Array = new Int32Array(0);

  /** How many different ones there are. */
  get size(): number {
    return this.places.size;
  }

  get(packet: number): T | undefined {
    return packet < this.placeOf.length ? this.objects[this.placeOf[packet]] : undefined;
  }

  set(packet: number, object: T | undefined): void {
    if (object === undefined) return;
    let place = this.places.get(object);
    if (place === undefined) {
      place = this.objects.push(object) - 1;
      this.places.set(object, place);
    }
    if (packet >= this.placeOf.length) this.placeOf = grown(this.placeOf, 2 * packet + 1);
    this.placeOf[packet] = place;
  }
}
