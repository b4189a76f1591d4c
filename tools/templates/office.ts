// Exchange, Oracle and Citrix.
import { type Figures, filler } from './filler.js';
import { be16, bytes, type Piece, type TimedFrame } from './packets.js';
import { answer, ask, rounds, tcpTemplate } from './tcp-session.js';

function le16(...values: number[]): number[] {
  return values.flatMap((value) => be16(value).reverse());
}

function le32(...values: number[]): number[] {
  return values.flatMap((value) => le16(value & 0xffff, value >>> 16));
}

/** A UUID and a version, as DCE/RPC sends them. */
function syntax(uuid: string, major: number, minor: number): Buffer {
  const groups = uuid
    .split('-')
    .map((group, index) => (index < 3 ? Buffer.from(group, 'hex').reverse() : Buffer.from(group, 'hex')));
  return bytes(...groups, le16(major, minor));
}

const RPC = { request: 0, response: 2, bind: 11, bindAck: 12, port: 59_532, ecDoRpcExt2: 11 } as const;
const MAILBOX_INTERFACE: Buffer = syntax('a4f1db00-ca47-1067-b31f-00dd010662da', 0, 81);
const NDR: Buffer = syntax('8a885d04-1ceb-11c9-9fe8-08002b104860', 2, 0);
const VERIFIER: Buffer = bytes(le32(1), Buffer.alloc(12, 0x76));

function pdu(type: number, call: number, verifierLength: number, ...pieces: Piece[]): Buffer {
  const body = bytes(...pieces);
  return bytes([5, 0, type, 0x03], le32(0x10), le16(16 + body.length, verifierLength), le32(call), body);
}

/** A call under NTLM with packet privacy, whose arguments nobody on the way can read. */
function sealed(type: number, call: number, operation: number, length: number): Buffer {
  const padding = -length & 3;
  const trailer = bytes([10, 6, padding, 0], le32(0), VERIFIER);
  return pdu(
    type,
    call,
    VERIFIER.length,
    le32(length),
    le16(0, operation),
    filler(length),
    Buffer.alloc(padding),
    trailer,
  );
}

export function exchange(figures: Figures): TimedFrame[] {
  const limits = bytes(le16(5840, 5840), le32(1));
  return tcpTemplate(RPC.port, figures, (length) => [
    ask(pdu(RPC.bind, 1, 0, limits, le32(1), le16(0, 1), MAILBOX_INTERFACE, NDR)),
    answer(pdu(RPC.bindAck, 1, 0, limits, le16(6), `${RPC.port}\0`, le32(1), le16(0, 0), NDR)),
    // Stubs are padded to whole words, so the filler is shared out in words.
    ...rounds(15, length >> 2, (index, words) => [
      ask(sealed(RPC.request, index + 2, RPC.ecDoRpcExt2, 96)),
      answer(sealed(RPC.response, index + 2, 0, 4 * words)),
    ]),
  ]);
}

const TNS = { connect: 1, accept: 2, data: 6, version: 314, userCall: 0x03, execute: 0x5e, rowData: 0x07 } as const;

function tns(type: number, ...pieces: Piece[]): Buffer {
  const body = bytes(...pieces);
  return bytes(be16(8 + body.length, 0), [type, 0], be16(0), body);
}

export function oracle(figures: Figures): TimedFrame[] {
  const target =
    '(DESCRIPTION=(CONNECT_DATA=(SERVICE_NAME=db.example.com))(ADDRESS=(PROTOCOL=TCP)(HOST=db.example.com)(PORT=1521)))';
  const connect = tns(
    TNS.connect,
    be16(TNS.version, 300, 0, 8192, 32_767, 0x4f98, 0, 1, target.length, 58, 0, 0),
    [0x41, 0x41],
    Buffer.alloc(24),
    target,
  );
  const accept = tns(TNS.accept, be16(TNS.version, 0, 8192, 32_767, 1, 0, 32), [0x41, 0x41], Buffer.alloc(8));
  return tcpTemplate(1521, figures, (length) => [
    ask(connect),
    answer(accept),
    ...rounds(140, length, (index, rowBytes) => [
      ask(tns(TNS.data, be16(0), [TNS.userCall, TNS.execute, index], `SELECT note FROM filler WHERE id = ${index}`)),
      answer(tns(TNS.data, be16(0), [TNS.rowData], filler(rowBytes))),
    ]),
  ]);
}

/** Short inputs and longer screen updates on the ICA port. The content is not ICA. */
export function citrix(figures: Figures): TimedFrame[] {
  return tcpTemplate(1494, figures, (length) =>
    rounds(100, length, (_, updateBytes) => [ask(filler(24)), answer(filler(updateBytes))]),
  );
}
