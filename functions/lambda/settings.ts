import { requiredVariable, VARIABLES } from '../../shared/platform/aws/environment.ts';
import { type Settings, settingsSchema } from '../../shared/settings.ts';

export const settings: Settings = settingsSchema.parse(JSON.parse(requiredVariable(VARIABLES.settings)));
