/** Numbers that have a meaning in Kafka's protocol, apart from its error codes. */

export const ConfigResource = { TOPIC: 2, BROKER: 4, BROKER_LOGGER: 8, GROUP: 32 } as const;
export const SettingSource = { TOPIC: 1, DEFAULT: 5 } as const;
export const ConfigOperation = { SET: 0, DELETE: 1 } as const;
export const Acks = { NONE: 0, LEADER: 1, ALL: -1 } as const;
export const Coordinator = { GROUP: 0, TRANSACTION: 1 } as const;

/**
 * Special values that ListOffsets takes in place of a timestamp. NEWEST asks for the record with the highest
 * timestamp.
 */
export const OffsetQuery = { LATEST: -1n, EARLIEST: -2n, NEWEST: -3n } as const;

/** Kafka's default for a topic's `max.message.bytes`. */
export const DEFAULT_MAX_BATCH_BYTES = 1024 * 1024 + 12;
