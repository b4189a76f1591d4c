import { clientsDocument } from './client-groups.js';
import { platformDocument } from './platform.js';
import { profileDocument } from './profile-keys.js';
import type { JsonSchema, Shape } from './shapes/shape.js';

function titled(title: string, { schema }: Shape<unknown>): JsonSchema {
  return { $schema: 'http://json-schema.org/draft-07/schema#', title, ...schema };
}

/** The files of schema/, by name. */
export function jsonSchemas(): Record<string, JsonSchema> {
  return {
    'profile.schema.json': titled('bp-sim traffic profile', profileDocument),
    'platform.schema.json': titled('bp-sim platform file', platformDocument),
    'clients.schema.json': titled('bp-sim client file', clientsDocument),
  };
}
