/** As much of Confluent's Schema Registry as its REST documentation gives for registering and fetching. */
import { hash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createHttpsServer } from 'node:https';
import express from 'express';
import { onTestFinished } from 'vitest';
import { printProto } from './print-proto.ts';

async function startRegistry({ tls, authorization } = {}) {
  const schemas = [];
  const subjects = new Map();
  const app = express().use(express.json({ type: () => true }));
  const server = tls ? createHttpsServer(tls, app) : createServer(app);

  const registry = {
    requests: [],
    /** Set it to a handler that takes the registry's place. */
    fault: undefined,
    register(subject, { schema, schemaType = 'AVRO', references = [] }) {
      const text = typeof schema === 'string' ? schema : JSON.stringify(schema);
      const digest = hash('md5', JSON.stringify([text, references]));
      const guid = digest.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
      if (!schemas.some((each) => each.guid === guid))
        schemas.push({ id: schemas.length + 1, guid, schema: text, schemaType, references });
      const entry = schemas.find((each) => each.guid === guid);
      subjects.set(subject, [...new Set([...(subjects.get(subject) ?? []), entry])]);
      return { ...entry, subject, version: subjects.get(subject).indexOf(entry) + 1 };
    },
    async stop() {
      server.closeAllConnections();
      await once(server.close(), 'close');
    },
  };

  // AVRO is the default, and is left out. A descriptor that was registered comes back as text.
  const shown = ({ schemaType, schema, references, ...rest }) => ({
    ...rest,
    ...(schemaType !== 'AVRO' && { schemaType }),
    ...(references.length > 0 && { references }),
    schema: schemaType === 'PROTOBUF' && !schema.includes(' ') ? printProto(schema) : schema,
  });
  const answer = (find, errorCode) => (request, response) => {
    const found = find(request.params, request.body);
    if (found) response.json(found.schema ? shown(found) : found);
    else response.status(404).json({ error_code: errorCode, message: 'Not found' });
  };
  const versionOf = (subject, version) => {
    const all = subjects.get(subject) ?? [];
    const number = version === 'latest' ? all.length : Number(version);
    return all[number - 1] && { ...all[number - 1], subject, version: number };
  };
  const versionsWith = (entry) =>
    [...subjects].flatMap(([subject, all]) =>
      all.includes(entry) ? { subject, version: all.indexOf(entry) + 1 } : [],
    );
  const byGuid = (guid) => schemas.find((each) => each.guid === guid);

  app.use((request, response, next) => {
    registry.requests.push(request.path);
    if (registry.fault) registry.fault(request, response, next);
    else if (request.headers.authorization !== authorization) response.status(401).json({ error_code: 401 });
    else next();
  });
  app.post(
    '/subjects/:subject/versions',
    answer(({ subject }, body) => registry.register(subject, body)),
  );
  app.post(
    '/subjects/:subject',
    answer(
      ({ subject }, { schema }) =>
        versionOf(subject, subjects.get(subject)?.findIndex((each) => each.schema === schema) + 1),
      40403,
    ),
  );
  app.get(
    '/subjects/:subject/versions/:version',
    answer(({ subject, version }) => versionOf(subject, version), 40401),
  );
  app.get(
    '/schemas/ids/:id',
    answer(({ id }) => schemas[id - 1], 40403),
  );
  app.get(
    '/schemas/ids/:id/versions',
    answer(({ id }) => schemas[id - 1] && versionsWith(schemas[id - 1]), 40403),
  );
  app.get(
    '/schemas/guids/:guid',
    answer(({ guid }) => byGuid(guid), 40403),
  );
  app.get(
    '/schemas/guids/:guid/ids',
    answer(({ guid }) => (byGuid(guid) ? [{ context: '.', id: byGuid(guid).id }] : [])),
  );
  app.use(answer(() => undefined, 404));

  await once(server.listen(0, '127.0.0.1'), 'listening');
  return Object.assign(registry, { url: `${tls ? 'https' : 'http'}://127.0.0.1:${server.address().port}` });
}

export async function registryForTest(options) {
  const registry = await startRegistry(options);
  onTestFinished(registry.stop);
  return registry;
}

export function framed(id, body) {
  const prefix = Buffer.alloc(5);
  prefix.writeInt32BE(id, 1);
  return Buffer.concat([prefix, Buffer.from(body)]);
}
