/** What `plugin` takes. The first five are TRex's, in the order of their numbers. */
export const PLUGINS = ['rtsp', 'sip', 'payload', 'http', 'dhcp', 'ftp', 'tftp'] as const;
export type PluginName = (typeof PLUGINS)[number];

/** By `plugin_id`. */
export const PLUGIN_NAMES: readonly (PluginName | undefined)[] = [undefined, ...PLUGINS.slice(0, 5)];
