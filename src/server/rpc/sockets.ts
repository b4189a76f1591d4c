import type * as zeromq from 'zeromq';
import { fail, systemCode } from '../../base/errors.js';
import { KIB } from '../../base/limits.js';
import { endpointText } from '../../wire/address-text.js';
import { SERVER_LIMITS } from '../limits.js';

/** All that the publisher ever sends. It tells clients to fetch their events. */
const NUDGE: string = '{}';
/** The messages that may wait on one connection, each way. A client has one at a time. */
const WAITING_MESSAGES: number = 2;
/** A closed socket still sends its last message within this time. */
const LINGER_MILLISECONDS: number = 100;

const BIND_CAUSES: Readonly<Record<string, string>> = {
  EADDRINUSE: 'the port is in use; end the other server, or choose another port',
  EACCES: 'permission denied; choose a port from 1024 up',
};

export interface Binding {
  readonly host: string;
  /** 0 takes a free port. */
  readonly rpcPort: number;
  readonly publishPort: number;
}

export interface Responder {
  answer(frames: readonly Buffer[]): Promise<Buffer>;
  /** This follows each reply. */
  replied(): void;
}

async function loadZeromq(): Promise<typeof zeromq> {
  try {
    return await import('zeromq');
  } catch (error) {
    const [cause] = (error as Error).message.split('\n');
    return fail(
      'usage',
      `serve needs the optional package zeromq, which did not load (${cause}); run npm install zeromq`,
    );
  }
}

async function bind(socket: zeromq.Socket, host: string, port: number, flag: string): Promise<void> {
  const address = endpointText({ host, port });
  try {
    await socket.bind(`tcp://${address.replace(/:0$/, ':*')}`);
  } catch (error) {
    const cause = BIND_CAUSES[systemCode(error) ?? ''];
    if (cause) fail('usage', `${flag}: cannot listen on ${address}: ${cause}`);
    fail('usage', `--bind: cannot listen on ${address}: ${(error as Error).message}; name an address of this machine`);
  }
}

/** The two ZeroMQ sockets of a TRex server. */
export class Sockets {
  private nudges: number = 0;

  private constructor(
    private readonly rpc: zeromq.Reply,
    private readonly publisher: zeromq.Publisher,
  ) {}

  static async open({ host, rpcPort, publishPort }: Binding): Promise<Sockets> {
    const { Reply, Publisher } = await loadZeromq();
    const common = { ipv6: host.includes(':'), linger: LINGER_MILLISECONDS };
    const waiting = { receiveHighWaterMark: WAITING_MESSAGES, sendHighWaterMark: WAITING_MESSAGES };
    const sockets = new Sockets(
      new Reply({ ...common, ...waiting, maxMessageSize: SERVER_LIMITS.socketBytes }),
      new Publisher({ ...common, maxMessageSize: KIB }),
    );
    try {
      await bind(sockets.rpc, host, rpcPort, '--rpc-port');
      await bind(sockets.publisher, host, publishPort, '--publish-port');
      return sockets;
    } catch (error) {
      sockets.close();
      throw error;
    }
  }

  addresses(): { rpcAddress: string; publishAddress: string } {
    return { rpcAddress: this.rpc.lastEndpoint ?? '', publishAddress: this.publisher.lastEndpoint ?? '' };
  }

  /** Answers one message after the other, until the sockets are closed. */
  async serve(responder: Responder): Promise<void> {
    const { rpc } = this;
    while (!rpc.closed) {
      try {
        const reply = await responder.answer(await rpc.receive());
        if (!rpc.closed) await rpc.send(reply);
        responder.replied();
      } catch (error) {
        // The socket gives EAGAIN for a message that it has dropped, such as one without an envelope.
        if (!rpc.closed && systemCode(error) !== 'EAGAIN') throw error;
      }
    }
  }

  /** A socket allows one pending send, so further nudges wait as a count. */
  readonly nudge = (): void => {
    if (this.nudges++ === 0) void this.publish();
  };

  close(): void {
    this.rpc.close();
    this.publisher.close();
  }

  private async publish(): Promise<void> {
    // A client that misses a nudge asks by itself half a second later.
    for (; this.nudges > 0 && !this.publisher.closed; this.nudges--) await this.publisher.send(NUDGE).catch(() => {});
  }
}
