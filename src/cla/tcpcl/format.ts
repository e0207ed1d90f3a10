import { RFC_9174_LAYOUTS, wireFormat } from '../wire/layouts.js';

/** RFC 9174 tables 2 and 9. */
export const TCPCL = wireFormat(
  {
    codes: { XFER_SEGMENT: 1, XFER_ACK: 2, XFER_REFUSE: 3, KEEPALIVE: 4, SESS_TERM: 5, MSG_REJECT: 6, SESS_INIT: 7 },
    termReasons: ['unknown', 'idle timeout', 'version mismatch', 'busy', 'contact failure', 'resource exhaustion'],
    maxSegments: Number.POSITIVE_INFINITY,
  },
  RFC_9174_LAYOUTS,
);
