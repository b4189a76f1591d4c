import type { Diagnostics } from '../../config/yaml/diagnostics.js';
import { PLUGIN_NAMES, type PluginName } from './plugin-names.js';
import type { TemplateSection } from './profile-keys.js';

/** From `plugin`, `plugin_id` or `dyn_pyload`. */
export function readPlugin(section: TemplateSection, diagnostics: Diagnostics): PluginName | undefined {
  const { plugin: word, plugin_id: id } = section.values;
  const numbered = PLUGIN_NAMES[id ?? 0];
  if (word && id !== undefined && word !== numbered) {
    const message = `plugin: found ${word} beside plugin_id: ${id}; a template has one plugin, so remove one of them`;
    diagnostics.error(section.at('plugin'), message);
  }
  const plugin = word ?? numbered ?? (section.has('dyn_pyload') ? 'payload' : undefined);
  if (plugin === 'payload') {
    section.require('dyn_pyload');
  } else if (section.has('dyn_pyload')) {
    const found = word ? `plugin: found ${word}, expected payload` : `plugin_id: found ${id}, expected 3`;
    diagnostics.error(
      section.at(word ? 'plugin' : 'plugin_id'),
      `${found} beside dyn_pyload; a template has one plugin`,
    );
  }
  if (plugin && section.has('limit')) {
    diagnostics.error(section.at('limit'), 'limit cannot be used with a plugin or dyn_pyload; remove one of them');
  }
  return plugin;
}

/** Whether `media_ports: pairs` is in force. */
export function readMediaPorts(
  section: TemplateSection,
  plugin: PluginName | undefined,
  diagnostics: Diagnostics,
): boolean {
  const hasMedia = plugin === 'rtsp' || plugin === 'sip';
  if (section.has('media_ports') && !hasMedia)
    diagnostics.warn(section.at('media_ports'), 'media_ports has no effect without the plugin rtsp or sip');
  return hasMedia && section.values.media_ports === 'pairs';
}
