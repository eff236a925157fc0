// The obvious way to build this gateway: express.json, Ajv, JSON.stringify and kafkajs's own producer.
import express from 'express';
import { Kafka, logLevel, Partitioners } from 'kafkajs';
import { compileWithPlainAjv } from './plain-ajv.mjs';

const { KAFKA_BROKERS, API_KEY, SUCCESS_TOPIC, ERROR_TOPIC } = process.env;
const validate = compileWithPlainAjv();
const kafka = new Kafka({ brokers: KAFKA_BROKERS.split(','), logLevel: logLevel.NOTHING });
const producer = kafka.producer({ createPartitioner: Partitioners.DefaultPartitioner });
await producer.connect();

const app = express();
app.get('/eventproxy/ready', (_request, response) => response.json({ ready: true }));
app.post('/eventproxy/track', express.json({ limit: '8mb' }), async (request, response) => {
  if (request.get('x-api-key') !== API_KEY) return response.sendStatus(401);
  const valid = [];
  const invalid = [];
  const reports = [];
  for (const [index, event] of request.body.events.entries()) {
    const message = { key: event.userId, value: JSON.stringify(event) };
    if (validate(event)) valid.push(message);
    else {
      invalid.push({ ...message, headers: { errors: JSON.stringify(validate.errors) } });
      reports.push({ eventId: event.eventId, index, shouldRetry: false, error: validate.errors });
    }
  }
  const topicMessages = [
    { topic: SUCCESS_TOPIC, messages: valid },
    { topic: ERROR_TOPIC, messages: invalid },
  ];
  await producer.sendBatch({
    acks: -1,
    topicMessages: topicMessages.filter(({ messages }) => messages.length),
  });
  response.status(reports.length ? 202 : 200).json(reports);
});

const server = app.listen(0, '127.0.0.1', () => {
  console.log(JSON.stringify({ url: `http://127.0.0.1:${server.address().port}`, msg: 'listening' }));
});
// Its connections stay open while the others have their turns.
server.keepAliveTimeout = 0;
