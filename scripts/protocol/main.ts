import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PROJECT_DIR } from '../gateway-process.ts';
import { renderProtocol } from './render.ts';

for (const [path, text] of Object.entries(await renderProtocol())) {
  writeFileSync(join(PROJECT_DIR, path), text);
  console.log(`Wrote ${path}`);
}
