// A packet has one editor, which may be a chain. Its last link alone may move bytes, so all others find
// each field where the template has it.
import type { FlowValues, PacketEditor, TemplatePacket } from '../../template/template.js';

/** Adds an editor that changes no length. It runs before those that the packet has. */
export function editInPlace(packet: TemplatePacket, editor: PacketEditor): void {
  packet.editor = packet.editor ? chained(editor, packet.editor) : editor;
}

/** Adds the one editor that may change the packet's length. */
export function editLast(packet: TemplatePacket, editor: PacketEditor): void {
  packet.editor = packet.editor ? chained(packet.editor, editor) : editor;
}

function chained(first: PacketEditor, last: PacketEditor): PacketEditor {
  return patches(first) && patches(last) ? new PatchChain(first, last) : new Chain(first, last);
}

type Patcher = Required<PacketEditor>;

function patches(editor: PacketEditor): editor is Patcher {
  return editor.patch !== undefined;
}

class Chain<Link extends PacketEditor> implements PacketEditor {
  readonly changesPayload: boolean;
  readonly largestGrowth: number;

  constructor(
    protected readonly first: Link,
    protected readonly last: Link,
  ) {
    this.changesPayload = first.changesPayload || last.changesPayload;
    this.largestGrowth = last.largestGrowth;
  }

  growth(flow: FlowValues): number {
    return this.last.growth(flow);
  }

  apply(bytes: Uint8Array, base: number, flow: FlowValues): number {
    this.first.apply(bytes, base, flow);
    return this.last.apply(bytes, base, flow);
  }
}

class PatchChain extends Chain<Patcher> {
  patch(view: DataView, base: number, flow: FlowValues): number {
    return this.first.patch(view, base, flow) + this.last.patch(view, base, flow);
  }
}
