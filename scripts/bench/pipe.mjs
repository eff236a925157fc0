// The least that a proxy in Node can do: copy bytes both ways, and look at none.
import { createServer as createHttpServer } from 'node:http';
import { connect, createServer } from 'node:net';

createServer({ noDelay: true }, (client) => {
  const broker = connect({ port: Number(process.env.BROKER_PORT), host: '127.0.0.1', noDelay: true });
  client.on('error', () => broker.destroy()).pipe(broker);
  broker.on('error', () => client.destroy()).pipe(client);
}).listen(Number(process.env.PIPE_PORT), '127.0.0.1');

const readiness = createHttpServer((_request, response) => response.end()).listen(0, '127.0.0.1', () => {
  console.log(JSON.stringify({ url: `http://127.0.0.1:${readiness.address().port}`, msg: 'listening' }));
});
