import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readSettings, SETTING_NAMES } from '../../src/config/settings.ts';

test('unset and empty variables take their defaults', () => {
  expect(readSettings({ PORT: '', SWAGGER: ' FALSE\r', DEBUG: '1' })).toMatchObject({
    PORT: 8081,
    METRICS_PORT: 9464,
    LOCAL_HOST: '127.0.0.1',
    SWAGGER: false,
    DEBUG: true,
  });
});

test("a Kubernetes service link in a port's variable counts as unset", () => {
  const link = 'tcp://10.0.0.7:80';
  expect(readSettings({ ADMIN_PORT: link, METRICS_PORT: link })).toMatchObject({
    ADMIN_PORT: 8888,
    METRICS_PORT: 9464,
  });
});

test.each([
  ['PORT', '70000'],
  ['PORT', '9464'],
  ['MAX_BODY_BYTES', '8mb'],
  ['DELIVERY_TIMEOUT_MS', '1e3'],
  ['SWAGGER', 'maybe'],
  ['CORS_ORIGINS', 'shop.example.com'],
])('%s=%s is refused by name', (name, value) => {
  expect(() => readSettings({ [name]: value })).toThrow(new RegExp(`^${name} `));
});

test('every setting is documented', () => {
  const manual = readFileSync('docs/reference/configuration.md', 'utf8');
  expect(SETTING_NAMES.filter((name) => !manual.includes(`\`${name}\``))).toEqual([]);
});
