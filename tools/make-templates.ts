// Writes the templates of cap2/ and avl/. The same code always gives the same bytes.
import { writeFileSync } from 'node:fs';
import { packagePath } from '../src/base/package-files.js';
import { shippedTemplates } from './templates/catalogue.js';

for (const [path, content] of shippedTemplates()) writeFileSync(packagePath(path), content);
