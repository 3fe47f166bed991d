import { expectJwtBearerAnswers } from '../../auth/schemes/jwt-bearer.fixture.js';
import { BUILD_TIMEOUT } from './dotnet.fixture.js';
import { askJwtBearer } from './jwt-app.fixture.js';

test(
  "tokens that .NET signs get JwtBearer's answers",
  async () => expectJwtBearerAnswers(await askJwtBearer()),
  BUILD_TIMEOUT,
);
