import { body, NAME, query, replies } from '../openapi-parts.ts';

const STREAM =
  'A line of JSON for each stage, with the whole result so far. The last has isDone, or else error and message';
const NO_PRODUCER = { 404: 'There is no such producer' };
const BUSY = { 429: 'Too many readings are under way on this instance' };
const KAFKA = { 503: 'Kafka cannot be reached' };
const TIME = 'An age such as 2h or 7d, or a time such as 2026-05-01T12:00Z';
const EDITS = { 'screen_view-1.json': '{"required": ["eventId"]}' };

const required = (parameter: object): object => ({ ...parameter, required: true });

function operation(
  summary: string,
  parameters: object[],
  responses: Record<number, string>,
  example?: object,
): object {
  return {
    tags: ['Console'],
    summary,
    parameters,
    responses: replies(responses),
    requestBody: example && body(example),
  };
}

/** The console's routes, by their paths relative to the admin API's root. */
export const CONSOLE_PATHS: Readonly<Record<string, object>> = {
  status: {
    get: operation("This instance's producers, clusters, listeners, problems and warnings", [], {
      200: 'The status',
    }),
  },
  resources: {
    get: operation('List the resources of every kind, with where each comes from', [], { 200: 'The list' }),
  },
  explain: {
    get: operation(
      'Where a topic is, who may do what with it, and which rules bind it',
      [
        required(query('topic', 'string', 'As the principal, or the virtual cluster, calls it')),
        query('as', 'string', 'A user, an account, an external name or a producer'),
        query('vCluster', 'string', 'The virtual cluster in which the topic has this name'),
      ],
      {
        200: 'What `eventproxy explain --json` prints',
        400: 'The question has no one answer; the message says why',
      },
    ),
  },
  rejections: {
    get: operation(
      'Group rejected events by producer, event, error type and field',
      [
        query('producer', 'string', 'Default: all'),
        query('since', 'string', `${TIME}. Default: 1d`),
        query('until', 'string', `${TIME}. Default: now`),
      ],
      { 200: STREAM, ...NO_PRODUCER, ...BUSY, ...KAFKA },
    ),
  },
  'producer/{name}/traffic': {
    get: operation(
      'Count accepted and rejected events over time',
      [NAME, query('period', 'string', 'hour, day or week')],
      {
        200: 'A count for each step of the period',
        ...NO_PRODUCER,
        ...KAFKA,
      },
    ),
  },
  'producer/{name}/sample': {
    get: operation(
      'Show one rejected event, with the rules that it broke',
      [
        NAME,
        required(query('topic', 'string', "One of the producer's error topics")),
        ...['partition', 'offset'].map((name) => required(query(name, 'integer', "From a group's samples"))),
      ],
      {
        200: 'The event, its errors, and its verdict today',
        404: 'There is no such producer or record',
        ...KAFKA,
      },
    ),
  },
  'producer/{name}/schemas': {
    get: operation("List a producer's schemas", [NAME], { 200: 'The files', ...NO_PRODUCER }),
  },
  'producer/{name}/schema': {
    get: operation(
      'Show one schema',
      [NAME, required(query('file', 'string', 'Its path below event-schemas/'))],
      {
        200: 'Its text',
        404: 'There is no such producer or file',
      },
    ),
  },
  'producer/{name}/check': {
    post: operation(
      'Compile edited schemas, and judge an event by them',
      [NAME],
      {
        200: "The schemas' warnings, and the event's verdict",
        400: 'An edited schema does not load',
        ...NO_PRODUCER,
      },
      { schemas: EDITS, event: '{"name": "screen_view", "schemaVersion": "1"}' },
    ),
  },
  'producer/{name}/try': {
    post: operation(
      'Try edited schemas on stored events',
      [NAME],
      { 200: STREAM, 400: 'An edited schema does not load', ...NO_PRODUCER, ...BUSY, ...KAFKA },
      { schemas: EDITS, since: '1d' },
    ),
  },
  'producer/{name}/replay': {
    post: operation(
      "Store the rejected events that today's rules accept, or count them",
      [NAME],
      { 200: STREAM, 409: 'Another replay of the producer is running', ...NO_PRODUCER, ...BUSY, ...KAFKA },
      {
        dryRun: true,
        since: '1d',
        group: { name: 'screen_view', errorType: 'required', field: '.attributes.source' },
      },
    ),
  },
  replay: {
    get: operation('List the last replays that were begun through this instance', [], {
      200: 'Newest first',
    }),
  },
  'replay/{id}': {
    delete: operation('Stop a replay after its chunk in progress', [{ ...NAME, name: 'id' }], {
      204: 'It is stopping, or has ended',
      404: 'This instance has no such replay',
    }),
  },
};
