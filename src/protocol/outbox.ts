import { CODE, type Message, RESULT, type Tlv } from './messages.js';

const NONE: readonly Message[] = [];
/** A message is acted on only once it is whole, so only small TLVs share one. */
const SHARED = { tlvs: 8, bytes: 512 };

/** The messages of one link that have yet to be sent. */
export class Outbox {
  private messages: Message[] = [];
  /** The bytes in the last message, if more TLVs may join it. */
  private sharing: number | undefined;

  constructor(
    private readonly ends: { readonly instance: number; readonly peerInstance: number },
    private transaction: number,
  ) {}

  add(tlvs: Tlv[], header?: Partial<Message>): void {
    this.sharing = undefined;
    this.messages.push({
      result: header?.result ?? RESULT.NoSuccessAck,
      code: header?.code ?? CODE.generic,
      receiver: header?.receiver ?? this.ends.peerInstance,
      sender: header?.sender ?? this.ends.instance,
      transaction: header?.transaction ?? this.transaction++ >>> 0,
      tlvs,
    });
  }

  /** Saves a header, where the TLV of about `bytes` can join the one before. */
  share(tlv: Tlv, bytes: number): void {
    const last = this.messages.at(-1);
    const together = (this.sharing ?? Number.POSITIVE_INFINITY) + bytes;
    const joins = last !== undefined && together <= SHARED.bytes && last.tlvs.length < SHARED.tlvs;
    if (joins) last.tlvs.push(tlv);
    else this.add([tlv]);
    this.sharing = joins ? together : bytes;
  }

  take(): readonly Message[] {
    const { messages } = this;
    if (messages.length === 0) return NONE;
    this.messages = [];
    return messages;
  }
}
