// Writes schema/ from the parser's own description of the keys.
import { mkdirSync, writeFileSync } from 'node:fs';
import { packagePath } from '../src/base/package-files.js';
import { jsonSchemas } from '../src/commands/json-schemas.js';

mkdirSync(packagePath('schema'), { recursive: true });
for (const [name, schema] of Object.entries(jsonSchemas())) {
  writeFileSync(packagePath('schema', name), `${JSON.stringify(schema, null, 2)}\n`);
}
