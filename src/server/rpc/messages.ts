// From the bytes of a message to those of its reply: compression, batches, and JSON-RPC 2.0.
import { isUtf8 } from 'node:buffer';
import { constants, deflateSync, inflateSync } from 'node:zlib';
import { BpSimError, systemCode } from '../../base/errors.js';
import { MIB } from '../../base/limits.js';
import { grouped, shortened } from '../../base/wording.js';
import { NotJson } from '../../config/yaml/parse-json.js';
import type { Node } from '../../config/yaml/tree.js';
import { SERVER_LIMITS } from '../limits.js';
import { CODE, RpcError, refusal } from './errors.js';
import { isNull, isNumber, Parameter, parseJson, printJson, printTree, RawJson } from './json.js';

/** A compressed message begins with this and the length of its JSON, in 4 big-endian bytes each. */
const MAGIC: number = 0xabe8_5cea;
const HEADER_LENGTH: number = 8;
const LONGEST_DETAIL: number = 8192;

/** Gives a method's result, for which undefined means `{}`. */
export type BoundMethod = (params: Parameter) => unknown;

export interface Dispatcher {
  /** Gives undefined for an unknown method. */
  methodNamed(method: string): BoundMethod | undefined;
  /** This is told of an exception that is no refusal, and so a bug. */
  onFault(error: unknown): void;
}

/** Answers any bytes at all, and never throws. */
export async function answerMessage(frames: readonly Buffer[], dispatcher: Dispatcher): Promise<Buffer> {
  const [message] = frames;
  let isCompressed = message.length >= HEADER_LENGTH && message.readUInt32BE(0) === MAGIC;
  let reply: string;
  try {
    const json = isCompressed ? inflated(message) : message;
    isCompressed &&= json !== undefined;
    reply = await answerRequests(treeOf(frames.length === 1 ? json : undefined), dispatcher);
  } catch (error) {
    reply = errorReply(undefined, error, dispatcher);
  }
  const bytes = Buffer.from(reply);
  if (!isCompressed) return bytes;
  const header = Buffer.alloc(HEADER_LENGTH);
  header.writeUInt32BE(MAGIC, 0);
  header.writeUInt32BE(bytes.length, 4);
  return Buffer.concat([header, deflateSync(bytes, { level: constants.Z_BEST_SPEED })]);
}

function tooLarge(limit: string): never {
  throw new RpcError(CODE.internal, `The request is too large: the limit is ${limit}; send smaller batches`);
}

function requireSmall(length: number): void {
  if (length > SERVER_LIMITS.messageBytes) tooLarge(`${SERVER_LIMITS.messageBytes / MIB} MiB of JSON`);
}

/** Gives undefined for a message that cannot be inflated to the length that it states. */
function inflated(message: Buffer): Buffer | undefined {
  const length = message.readUInt32BE(4);
  requireSmall(length);
  try {
    const json = inflateSync(message.subarray(HEADER_LENGTH), { maxOutputLength: SERVER_LIMITS.messageBytes });
    return json.length === length ? json : undefined;
  } catch (error) {
    if (systemCode(error) === 'ERR_BUFFER_TOO_LARGE') requireSmall(Infinity);
    return undefined;
  }
}

function treeOf(json: Buffer | undefined): Node {
  requireSmall(json?.length ?? 0);
  try {
    if (json && isUtf8(json)) return parseJson(json.toString()).root;
  } catch (error) {
    if (error instanceof BpSimError) tooLarge(`${grouped(SERVER_LIMITS.messageValues)} values`);
    if (!(error instanceof NotJson)) throw error;
  }
  throw new RpcError(CODE.badJson, 'Bad JSON Format');
}

async function answerRequests(root: Node, dispatcher: Dispatcher): Promise<string> {
  const requests = root.kind === 'list' && root.items.length > 0 ? root.items : [root];
  if (requests.length > SERVER_LIMITS.batchCalls) tooLarge(`${grouped(SERVER_LIMITS.batchCalls)} calls`);
  const deadline = performance.now() + SERVER_LIMITS.batchMilliseconds;
  const replies: string[] = [];
  let length = 0;
  for (const request of requests) {
    const given = memberOf(request, 'id');
    const id = given && (isNumber(given) || textOf(given) !== undefined) ? given : undefined;
    let reply: string;
    try {
      if (length > SERVER_LIMITS.batchReplyBytes) tooLarge(`${SERVER_LIMITS.batchReplyBytes / MIB} MiB of replies`);
      if (performance.now() > deadline) tooLarge(`${SERVER_LIMITS.batchMilliseconds / 1000} s of work`);
      const result = await call(request, id, dispatcher);
      reply = replyTo(id, { result: result === undefined ? {} : result });
    } catch (error) {
      reply = errorReply(id, error, dispatcher);
    }
    length += reply.length;
    replies.push(reply);
  }
  return replies.length === 1 ? replies[0] : `[${replies.join(',')}]`;
}

function call(request: Node, id: Node | undefined, dispatcher: Dispatcher): unknown {
  if (!id) throw new RpcError(CODE.badRequest, "Missing 'id' field");
  if (textOf(memberOf(request, 'jsonrpc')) !== '2.0') throw new RpcError(CODE.badRequest, 'Invalid JSONRPC Version');
  const method = textOf(memberOf(request, 'method'));
  if (!method) throw new RpcError(CODE.badRequest, 'Missing Method Name');
  const run = dispatcher.methodNamed(method);
  if (!run) throw new RpcError(CODE.unknownMethod, `Method ${method} not registered`);
  const params: Node = memberOf(request, 'params') ?? { kind: 'mapping', entries: new Map(), location: id.location };
  return run(new Parameter(params, ''));
}

function memberOf(request: Node, key: string): Node | undefined {
  const node = request.kind === 'mapping' ? request.entries.get(key)?.value : undefined;
  return node && !isNull(node) ? node : undefined;
}

function textOf(node: Node | undefined): string | undefined {
  return node?.kind === 'scalar' && node.isQuoted ? node.text : undefined;
}

function replyTo(id: Node | undefined, outcome: object): string {
  return printJson({ jsonrpc: '2.0', id: id ? new RawJson(printTree(id)) : null, ...outcome });
}

function errorReply(id: Node | undefined, error: unknown, dispatcher: Dispatcher): string {
  const { code, message, detail } = asRpcError(error, dispatcher);
  return replyTo(id, { error: { code, message, specific_err: detail && shortened(detail, LONGEST_DETAIL) } });
}

/** What the checks of streams and captures refuse is a refusal here too. Their places in a file mean nothing to a client. */
function asRpcError(error: unknown, dispatcher: Dispatcher): RpcError {
  if (error instanceof RpcError) return error;
  if (error instanceof BpSimError) return refusal(error.problems.map(({ message }) => message).join('\n'));
  dispatcher.onFault(error);
  return new RpcError(CODE.internal, `A fault of the server: ${error instanceof Error ? error.message : error}`);
}
