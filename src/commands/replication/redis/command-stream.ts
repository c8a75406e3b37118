import {
  GB,
  INCOMPLETE,
  InputBuffer,
  KB,
  MB,
  type ParserLimits,
  ProtocolError,
  Region,
  Request,
  RequestParser,
} from '../../../base/index.js';

const LIMITS: ParserLimits = {
  maxArguments: 2 ** 30 - 1,
  maxArgumentBytes: 512 * MB,
  maxInlineBytes: 64 * KB,
  maxRequestBytes: GB,
  refusals: {
    arguments: 'a command has too many arguments',
    argumentBytes: 'a value is larger than 512 MB',
    requestBytes: 'a command is larger than 1 GB',
  },
};

const PING = Request.of(['PING']);

/** The whole commands that a piece of the stream has completed. */
export interface StreamCommands {
  /** They are valid until the next piece. */
  readonly requests: Request[];
  /** The stream's offset after each of `requests`. */
  readonly offsets: number[];
  /** Whether the source asked for an acknowledgement. */
  wantsAcknowledgement: boolean;
  /** What is wrong with the bytes after the last request, if anything. */
  fault: string | null;
}

/** Finds the commands in the stream that a Redis sends its replicas, which arrives in pieces of any size. */
export class CommandStream {
  private readonly input = new InputBuffer();
  private readonly parser = new RequestParser(LIMITS);

  constructor(private offset: number) {}

  push(piece: Buffer): StreamCommands {
    const { input, parser } = this;
    const commands: StreamCommands = { requests: [], offsets: [], wantsAcknowledgement: false, fault: null };
    input.consumeTo(input.start);
    input.append(new Region(piece), 0, piece.length, parser.expectedBytes);
    try {
      for (let end = this.parse(); end !== INCOMPLETE; end = this.parse()) {
        const { request } = parser;
        const isQuestion = request.count > 1 && request.is(0, 'replconf') && request.is(1, 'getack');
        commands.wantsAcknowledgement ||= isQuestion;
        // `REPLCONF GETACK` or a blank line changes nothing, but it counts towards the offset, as a `PING` does.
        commands.requests.push(isQuestion || request.count === 0 ? PING : request.from(0));
        commands.offsets.push((this.offset += end - input.start));
        input.start = end;
      }
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      commands.fault = error.message;
    }
    return commands;
  }

  private parse(): number {
    const { region, start, end } = this.input;
    return this.parser.parse(region, start, end);
  }
}
