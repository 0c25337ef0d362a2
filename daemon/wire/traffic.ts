/** What `braid status` says of control traffic. */
export class ControlTraffic {
  sentPackets = 0;
  sentBytes = 0;
  receivedPackets = 0;
  receivedBytes = 0;
  malformedPackets = 0;
  relayedMessages = 0;
  sendErrors = 0;
  readonly refused = { unsigned: 0, "wrong key": 0, replayed: 0 };
}
