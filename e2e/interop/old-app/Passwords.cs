using Microsoft.AspNetCore.Identity;
using Microsoft.Extensions.Options;

static class Passwords
{
    public static void MapPasswords(this WebApplication app)
    {
        app.MapPost("/passwords/hash", (PasswordData data) => new { Hash = Hasher(data).HashPassword("", data.Password) });

        app.MapPost("/passwords/verify", (PasswordData data) =>
            new { Result = Hasher(data).VerifyHashedPassword("", data.Hash ?? "", data.Password).ToString() });
    }

    static PasswordHasher<string> Hasher(PasswordData data) => new(Options.Create(new PasswordHasherOptions
    {
        CompatibilityMode = data.Version == 2
            ? PasswordHasherCompatibilityMode.IdentityV2
            : PasswordHasherCompatibilityMode.IdentityV3,
    }));
}

record PasswordData(string Password, string? Hash, int? Version);
