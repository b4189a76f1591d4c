// Reads a capture filter, in the part of tcpdump's language that TRex's client and its users write.
import { grouped, quoted } from '../../base/wording.js';
import { Frame } from '../../net/network.js';
import { parseIpv4Address, parseIpv6Address, parseMacAddress } from '../../wire/address-text.js';
import { write32 } from '../../wire/bytes.js';
import { VLAN_ID } from '../../wire/ethernet.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { SERVER_LIMITS } from '../limits.js';
import { malformed } from '../rpc/errors.js';
import { anyOf, both, type Carrier, FrameReader, type Header, type Side, type Test, Tests } from './filter-tests.js';

/** A colon belongs to an address, except between brackets. */
const TOKEN: RegExp = /(?<=\[[\w\s:]{0,64})(?:\w+|:)|[\w.:]+|&&|\|\||[!<>=]=|\S/g;
const HEADERS: readonly Header[] = ['ether', 'ip', 'ip6', 'arp', 'tcp', 'udp', 'icmp'];
const SIDES: readonly Side[] = ['src', 'dst'];
const KINDS = ['host', 'net', 'port', 'portrange', 'proto', 'less', 'greater', 'vlan'] as const;
const LARGEST = { byte: 0xff, short: 0xffff, word: 0xffff_ffff } as const;

const COMPARISONS: Readonly<Record<string, (found: number, wanted: number) => boolean>> = {
  '=': (found, wanted) => found === wanted,
  '==': (found, wanted) => found === wanted,
  '!=': (found, wanted) => found !== wanted,
  '<': (found, wanted) => found < wanted,
  '<=': (found, wanted) => found <= wanted,
  '>': (found, wanted) => found > wanted,
  '>=': (found, wanted) => found >= wanted,
};

/** The words before a value. */
interface Qualifiers {
  readonly header: Header | undefined;
  readonly side: Side | undefined;
  readonly kind: (typeof KINDS)[number];
}

export interface Filter {
  readonly text: string;
  matches(frame: Frame): boolean;
}

export function readFilter(text: string): Filter {
  if (text.length > SERVER_LIMITS.filterLength)
    malformed(`the filter ${quoted(text)} is longer than ${grouped(SERVER_LIMITS.filterLength)} characters`);
  const test = new FilterParser(text).parse();
  const reader = new FrameReader(new Frame());
  return {
    text,
    matches(frame: Frame): boolean {
      reader.frame = frame;
      reader.isTooShort = false;
      return test(reader) && !reader.isTooShort;
    },
  };
}

class FilterParser {
  private readonly tokens: readonly string[];
  private at: number = 0;
  /** Each `vlan` moves the tests to its right in the text, regardless of parentheses. */
  private tests: Tests = new Tests();
  /** A bare value repeats these. */
  private last: Qualifiers | undefined = undefined;

  constructor(private readonly text: string) {
    this.tokens = text.match(TOKEN) ?? [];
  }

  parse(): Test {
    if (this.tokens.length === 0) return () => true;
    const test = this.expression(0);
    return this.at === this.tokens.length ? test : this.reject('and, or, or the end');
  }

  /** `and` and `or` bind equally, from left to right. */
  private expression(depth: number): Test {
    let test = this.term(depth);
    for (;;) {
      if (this.take(['and', '&&'])) test = both(test, this.term(depth));
      else if (this.take(['or', '||'])) test = anyOf([test, this.term(depth)]);
      else return test;
    }
  }

  private term(depth: number): Test {
    if (depth > SERVER_LIMITS.filterDepth) this.reject(`at most ${SERVER_LIMITS.filterDepth} levels of nesting`);
    if (this.take(['not', '!'])) {
      const inner = this.term(depth + 1);
      return (reader) => !inner(reader);
    }
    if (!this.take(['('])) return this.primitive();
    const inner = this.expression(depth + 1);
    this.require(')');
    return inner;
  }

  private primitive(): Test {
    const { last, tests } = this;
    this.last = undefined;
    if (this.take(['icmp6'])) return tests.protocol('ip6', PROTOCOL.icmpv6);
    const header = this.take(HEADERS);
    if (header && this.take(['['])) return this.field(header);
    const side = this.take(SIDES);
    const kind = this.take(KINDS) ?? (side && 'host');
    if (header && !kind) return this.whole(header);
    if (kind === 'vlan' && !header && !side && !/^\d/.test(this.tokens[this.at] ?? '')) return this.vlan(undefined);
    this.last = kind ? { header, side, kind } : last;
    return this.last ? this.value(this.last) : this.reject('a test such as udp, host or port');
  }

  private whole(header: Header): Test {
    const { tests } = this;
    if (header === 'ether') return this.reject('host, src, dst or proto');
    if (header === 'icmp') return tests.protocol('ip', PROTOCOL.icmp);
    if (header !== 'tcp' && header !== 'udp') return tests.carrier(header);
    return anyOf([tests.protocol('ip', PROTOCOL[header]), tests.protocol('ip6', PROTOCOL[header])]);
  }

  private value({ header, side, kind }: Qualifiers): Test {
    const { tests } = this;
    const isTransport = header === 'tcp' || header === 'udp';
    if (kind === 'host' && header === 'ether') return tests.mac(side, this.parsed(parseMacAddress, 'a MAC address'));
    if ((kind === 'host' || kind === 'net') && header !== 'ether' && header !== 'icmp' && !isTransport)
      return this.address(header, side, kind === 'net');
    if ((kind === 'port' || kind === 'portrange') && (!header || isTransport))
      return this.ports(isTransport ? [header] : ['tcp', 'udp'], side, kind === 'portrange');
    if (kind === 'proto' && !side && header === 'ether') return tests.etherType(this.number(LARGEST.short));
    if (kind === 'proto' && !side && (header === 'ip' || header === 'ip6'))
      return tests.protocol(header, this.number(LARGEST.byte));
    if (kind === 'vlan' && !header && !side) return this.vlan(this.number(VLAN_ID));
    if ((kind !== 'less' && kind !== 'greater') || header || side)
      return this.fail(`there is no test ${quoted([header, side, kind].filter(Boolean).join(' '))}`);
    const length = this.number(LARGEST.word);
    return kind === 'less' ? ({ frame }) => frame.length <= length : ({ frame }) => frame.length >= length;
  }

  private vlan(id: number | undefined): Test {
    const test = this.tests.vlan(id);
    this.tests = this.tests.behindTag();
    return test;
  }

  private address(header: Carrier | undefined, side: Side | undefined, isNet: boolean): Test {
    const prefix = this.parsed(addressBytes, 'an IPv4 or IPv6 address');
    const possible: readonly Carrier[] = prefix.length === 4 ? ['ip', 'arp'] : ['ip6'];
    if (header && !possible.includes(header)) this.fail(`${header} has no such addresses`);
    if (isNet) this.require('/');
    const bits = isNet ? this.number(8 * prefix.length) : 8 * prefix.length;
    if (prefix.some((value, byte) => value & (0xff >> Math.max(0, Math.min(8, bits - 8 * byte)))))
      this.fail(`a net of ${bits} bits must have zeros behind them`);
    return anyOf((header ? [header] : possible).map((carrier) => this.tests.address(carrier, side, prefix, bits)));
  }

  private ports(transports: readonly ('tcp' | 'udp')[], side: Side | undefined, isRange: boolean): Test {
    const first = this.number(LARGEST.short);
    if (isRange) this.require('-');
    const second = isRange ? this.number(LARGEST.short) : first;
    const [least, most] = [Math.min(first, second), Math.max(first, second)];
    return anyOf(transports.map((transport) => this.tests.ports(transport, side, least, most)));
  }

  private field(header: Header): Test {
    const offset = this.number(LARGEST.word);
    const size = this.take([':']) ? Number(this.take(['1', '2', '4']) ?? this.reject('a size of 1, 2 or 4')) : 1;
    this.require(']');
    const mask = this.take(['&']) ? this.number(LARGEST.word) : LARGEST.word;
    const compare = COMPARISONS[this.take(Object.keys(COMPARISONS)) ?? this.reject('a sign such as = or <')];
    const wanted = this.number(LARGEST.word);
    return this.tests.field(header, offset, size, (value) => compare((value & mask) >>> 0, wanted));
  }

  private number(most: number): number {
    const parse = (token: string): number | undefined =>
      /^(?:\d+|0x[\da-f]+)$/i.test(token) && Number(token) <= most ? Number(token) : undefined;
    return this.parsed(parse, `a number from 0 to ${most}`);
  }

  private parsed<T>(parse: (token: string) => T | undefined, expected: string): T {
    const value = parse(this.tokens[this.at] ?? '') ?? this.reject(expected);
    this.at++;
    return value;
  }

  private take<const Word extends string>(words: readonly Word[]): Word | undefined {
    const word = words.find((each) => each === this.tokens[this.at]);
    if (word) this.at++;
    return word;
  }

  private require(sign: string): void {
    if (!this.take([sign])) this.reject(sign);
  }

  private reject(expected: string): never {
    const found = this.at < this.tokens.length ? quoted(this.tokens[this.at]) : 'the end';
    return this.fail(`found ${found}, expected ${expected}`);
  }

  private fail(cause: string): never {
    return malformed(`the filter '${this.text}' cannot be read: ${cause}`);
  }
}

function addressBytes(text: string): Uint8Array | undefined {
  const address = parseIpv4Address(text);
  if (address === undefined) return parseIpv6Address(text);
  const bytes = new Uint8Array(4);
  write32(bytes, 0, address);
  return bytes;
}
