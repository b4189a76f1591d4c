import type { Location } from '../../base/errors.js';

/** A YAML document with aliases and merge keys resolved, and every scalar still text. */
export type Node = Scalar | List | Mapping;

export interface Scalar {
  readonly kind: 'scalar';
  /** Empty for a null. */
  readonly text: string;
  /** What stood between double quotes, when it has backslashes: YAML reads "cap2\new.pcap" with a line feed. */
  readonly verbatim?: string | undefined;
  /** Where `text` keeps its backslashes as they were typed, this is what YAML makes of them. */
  readonly unescaped?: string;
  /** It was written as a string. */
  readonly isQuoted?: boolean;
  /** It came as bytes, and `text` is their base64. */
  readonly isBytes?: boolean;
  /** It came as a double too large to hold every whole number. */
  readonly isInexact?: boolean;
  readonly location: Location;
}

export interface List {
  readonly kind: 'list';
  readonly items: readonly Node[];
  readonly location: Location;
}

export interface Mapping {
  readonly kind: 'mapping';
  readonly entries: ReadonlyMap<string, Entry>;
  readonly location: Location;
}

export interface Entry {
  readonly keyLocation: Location;
  readonly value: Node;
}
