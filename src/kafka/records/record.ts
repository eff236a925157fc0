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
  /** Without one, the key decides. */
  readonly partition?: number;
}

export interface StoredHeader extends Header {
  readonly value: Buffer | null;
}

export interface StoredRecord extends KafkaRecord {
  readonly offset: number;
  readonly timestamp: number;
  /** As its batch holds it. The timestamp does not tell it where the broker sets the time. */
  readonly timestampDelta: number;
  readonly key: Buffer | null;
  readonly value: Buffer | null;
  readonly headers: readonly StoredHeader[];
}
