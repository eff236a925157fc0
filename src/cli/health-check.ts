/** The image's health check: exits with 0 if the gateway on this machine answers. It loads nothing of the gateway. */
import http from 'node:http';
import https from 'node:https';

const { SSL = '', PORT, LOCAL_HOST = '' } = process.env;
const { get } = /^(true|1|yes|on|y|enabled)$/i.test(SSL.trim()) ? https : http;
const host = ['', '0.0.0.0', '::'].includes(LOCAL_HOST) ? '127.0.0.1' : LOCAL_HOST;

// The certificate is for the service's name, and nothing secret is sent.
get({ host, port: PORT || 8081, path: '/eventproxy/health', rejectUnauthorized: false }, ({ statusCode }) =>
  process.exit(statusCode === 200 ? 0 : 1),
).on('error', (error) => {
  console.error(error.message);
  process.exit(1);
});
