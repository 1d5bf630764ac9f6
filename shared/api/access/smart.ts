import { ALGORITHMS, AssertionRefusedError, verifyAssertion } from '../../auth/assertion.ts';
import { grantScopes, parseScope, parseScopes } from '../../auth/scopes.ts';
import { issueToken, TOKEN_SECONDS } from '../../auth/tokens.ts';
import { type ApiResponse, type Call, type Handler, jsonResponse, PLAIN_JSON } from '../http/http.ts';

/** https://hl7.org/fhir/smart-app-launch/backend-services.html */

export const TOKEN_PATH = 'auth/token';
export const ASSERTION_TYPE = 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer';

const MAX_SCOPES = 300;

export const tokenUrl = ({ base }: Call): string => `${base}/${TOKEN_PATH}`;

export const smartConfiguration: Handler = async (call) =>
  jsonResponse(
    200,
    {
      token_endpoint: tokenUrl(call),
      grant_types_supported: ['client_credentials'],
      token_endpoint_auth_methods_supported: ['private_key_jwt'],
      token_endpoint_auth_signing_alg_values_supported: ALGORITHMS,
      scopes_supported: ['system/*.read', 'system/*.write', 'system/*.rs', 'system/*.cud', 'system/*.cruds'],
      capabilities: ['client-confidential-asymmetric', 'permission-v1', 'permission-v2'],
      code_challenge_methods_supported: ['S256'],
    },
    PLAIN_JSON,
  );

/** Its errors are OAuth's (https://www.rfc-editor.org/rfc/rfc6749#section-5.2), which is what its clients read. */
export const token: Handler = async (call) => {
  const { platform } = call;
  const refuse = (error: string, description: string): ApiResponse =>
    jsonResponse(400, { error, error_description: description }, PLAIN_JSON);
  const form = new URLSearchParams(call.body.toString());
  if (form.get('grant_type') !== 'client_credentials')
    return refuse('unsupported_grant_type', 'Send a form with grant_type=client_credentials.');
  if (form.get('client_assertion_type') !== ASSERTION_TYPE)
    return refuse('invalid_client', `client_assertion_type must be ${ASSERTION_TYPE}.`);
  try {
    const client = await verifyAssertion(platform, form.get('client_assertion') ?? '', tokenUrl(call));
    const { model } = await call.validator();
    const asked = form.get('scope')?.split(/\s+/).slice(0, MAX_SCOPES) ?? client.scopes;
    const isOfKnownType = (scope: string): boolean =>
      scope.startsWith('system/*.') || Boolean(model.resourceType(parseScope(scope)?.type));
    const scopes = grantScopes(asked, parseScopes(client.scopes)).filter(isOfKnownType);
    if (scopes.length === 0) return refuse('invalid_scope', 'The client has none of the scopes that it asked for.');
    const granted = {
      access_token: await issueToken(platform, client, scopes),
      token_type: 'bearer',
      expires_in: TOKEN_SECONDS,
      scope: scopes.join(' '),
    };
    platform.log.info('Token issued', { client: client.id, scope: granted.scope });
    return jsonResponse(200, granted, { ...PLAIN_JSON, pragma: 'no-cache' });
  } catch (error) {
    if (error instanceof AssertionRefusedError) return refuse('invalid_client', error.message);
    throw error;
  }
};
