// JwtBearer with its default options, and .NET's two token writers. It signs anything, so it listens on loopback only.
using System.IdentityModel.Tokens.Jwt;
using System.Net;
using System.Security.Claims;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using Microsoft.AspNetCore.Authentication;
using Microsoft.IdentityModel.JsonWebTokens;
using Microsoft.IdentityModel.Tokens;

const string Issuer = "https://issuer.test", Audience = "shop";
var secret = new SymmetricSecurityKey(RandomNumberGenerator.GetBytes(64));
var keys = new Dictionary<string, SecurityKey>
{
    ["secret"] = secret,
    ["otherSecret"] = new SymmetricSecurityKey(RandomNumberGenerator.GetBytes(64)),
    ["rsa"] = new RsaSecurityKey(RSA.Create(2048)) { KeyId = "rsa" },
    ["firstTwin"] = new RsaSecurityKey(RSA.Create(2048)) { KeyId = "twin" },
    ["secondTwin"] = new RsaSecurityKey(RSA.Create(2048)) { KeyId = "twin" },
    ["unpublished"] = new RsaSecurityKey(RSA.Create(2048)) { KeyId = "rsa" },
    ["p256"] = new ECDsaSecurityKey(ECDsa.Create(ECCurve.NamedCurves.nistP256)) { KeyId = "p256" },
    ["p384"] = new ECDsaSecurityKey(ECDsa.Create(ECCurve.NamedCurves.nistP384)) { KeyId = "p384" },
    ["p521"] = new ECDsaSecurityKey(ECDsa.Create(ECCurve.NamedCurves.nistP521)) { KeyId = "p521" },
    ["certificate"] = new X509SecurityKey(
        new CertificateRequest("CN=issuer.test", RSA.Create(2048), HashAlgorithmName.SHA256, RSASignaturePadding.Pkcs1)
            .CreateSelfSigned(DateTimeOffset.UtcNow.AddDays(-1), DateTimeOffset.UtcNow.AddDays(1))),
};

var builder = WebApplication.CreateBuilder(args);
builder.Logging.ClearProviders().AddConsole(console => console.LogToStandardErrorThreshold = LogLevel.Trace);
builder.WebHost.ConfigureKestrel(kestrel => kestrel.Listen(IPAddress.Loopback, 0));
var url = "";
builder.Services.AddAuthentication()
    .AddJwtBearer("secret", jwt => jwt.TokenValidationParameters =
        new() { ValidIssuer = Issuer, ValidAudience = Audience, IssuerSigningKey = secret })
    .AddJwtBearer("authority", jwt =>
    {
        (jwt.Authority, jwt.Audience, jwt.RequireHttpsMetadata) = (url, Audience, false);
        jwt.TokenValidationParameters.ValidIssuer = "https://second.test";
    });

var app = builder.Build();
app.MapGet("/.well-known/openid-configuration", () => new { issuer = Issuer, jwks_uri = $"{url}/keys" });
app.MapGet("/secret", () => Convert.ToBase64String(secret.Key));
app.MapGet("/keys", () => new
{
    keys = keys.Where(pair => pair.Key != "unpublished" && pair.Value is AsymmetricSecurityKey)
        .Select(pair => JsonWebKeyConverter.ConvertFromSecurityKey(pair.Value))
        .Select(key => key.X5c.Count > 0 ? new { key.Kty, kid = "certificate", key.X5c }
            : key.Kty == "EC" ? new { key.Kty, key.Kid, key.Crv, key.X, key.Y }
            : (object)new { key.Kty, key.Kid, key.N, key.E }),
});

// A token as each of .NET's writers makes it, given the long claim types.
app.MapGet("/write/{writer}", (string writer, string key, string alg) =>
{
    Claim[] claims = [new(ClaimTypes.NameIdentifier, "7"), new(ClaimTypes.Name, "clerk"), new(ClaimTypes.Role, "sales"), new(ClaimTypes.Role, "admin")];
    var signing = new SigningCredentials(keys[key], alg);
    var descriptor = new SecurityTokenDescriptor { Issuer = Issuer, Audience = Audience, Subject = new(claims), SigningCredentials = signing };
    var older = new JwtSecurityTokenHandler();
    return writer switch
    {
        "JsonWebTokenHandler" => new JsonWebTokenHandler().CreateToken(descriptor),
        "JwtSecurityTokenHandler" => older.CreateEncodedJwt(descriptor),
        _ => older.WriteToken(new JwtSecurityToken(Issuer, Audience, claims, null, DateTime.UtcNow.AddHours(1), signing)),
    };
});
app.MapGet("/sign", (string text, string key, string alg) =>
    JwtTokenUtilities.CreateEncodedSignature(text, new SigningCredentials(keys[key], alg)));

app.MapGet("/me/{scheme}", async (HttpContext context, string scheme) =>
    (await context.AuthenticateAsync(scheme)).Principal is { } user
        ? Results.Json(new { user.Identity?.Name, Roles = new[] { "admin", "sales", "stock" }.Where(user.IsInRole) })
        : Results.Json("refused"));

await app.StartAsync();
Console.WriteLine(url = app.Urls.Single());
// Standard input closes when the test run ends, however it ends, so the app is never left behind.
await Task.WhenAny(Task.Run(Console.In.ReadToEnd), app.WaitForShutdownAsync());
