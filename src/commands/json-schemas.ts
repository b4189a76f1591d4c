import { astfDocument } from '../astf/keys.js';
import { platformDocument } from '../config/platform.js';
import type { JsonSchema, Shape } from '../config/shapes/shape.js';
import { deviceDocument } from '../device/file/read-device.js';
import { clientsDocument } from '../stateful/profile/client-groups.js';
import { profileDocument } from '../stateful/profile/profile-keys.js';
import { streamsSchema } from '../streams/profile/load-profile.js';

function titled(title: string, { schema }: Pick<Shape<unknown>, 'schema'>): JsonSchema {
  return { $schema: 'http://json-schema.org/draft-07/schema#', title, ...schema };
}

/** The files of schema/, by name. */
export function jsonSchemas(): Record<string, JsonSchema> {
  return {
    'profile.schema.json': titled('bp-sim traffic profile', profileDocument),
    'streams.schema.json': titled('bp-sim stateless profile', { schema: streamsSchema() }),
    'astf.schema.json': titled('bp-sim ASTF profile', astfDocument),
    'platform.schema.json': titled('bp-sim platform file', platformDocument),
    'clients.schema.json': titled('bp-sim client file', clientsDocument),
    'device.schema.json': titled('bp-sim device file', deviceDocument()),
  };
}
