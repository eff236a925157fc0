export interface Header {
  readonly key: string;
  readonly value: Uint8Array | null;
}

export interface KafkaRecord {
  readonly key: Uint8Array | null;
  readonly value: Uint8Array | null;
  readonly headers: readonly Header[];
}

export interface OutgoingRecord extends KafkaRecord {
  readonly topic: string;
  /** The partition to write to. If none is given, the key decides. */
  readonly partition?: number;
}

export interface StoredHeader extends Header {
  readonly value: Buffer | null;
}

export interface StoredRecord extends KafkaRecord {
  readonly offset: number;
  readonly timestamp: number;
  /**
   * The delta as the batch stores it. It cannot be derived from `timestamp` in a topic where the broker sets the
   * time.
   */
  readonly timestampDelta: number;
  readonly key: Buffer | null;
  readonly value: Buffer | null;
  readonly headers: readonly StoredHeader[];
}
