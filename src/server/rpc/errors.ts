/** JSON-RPC's error codes, with those that TRex adds. */
export const CODE = {
  badJson: -32700,
  badRequest: -32600,
  unknownMethod: -32601,
  malformed: -32602,
  internal: -32603,
  refused: -32000,
  noResults: -32003,
} as const;

/** A call's failure. `detail` is the text that the client shows to its user. */
export class RpcError extends Error {
  constructor(
    readonly code: number,
    message: string,
    readonly detail?: string,
  ) {
    super(message);
  }
}

export function malformed(detail: string): never {
  throw new RpcError(CODE.malformed, 'Bad parameters for method', detail);
}

export function refusal(detail: string): RpcError {
  return new RpcError(CODE.refused, 'Failed To Execute Method', detail);
}

export function refuseCall(detail: string): never {
  throw refusal(detail);
}
