using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using Microsoft.AspNetCore.DataProtection;
using Microsoft.AspNetCore.DataProtection.AuthenticatedEncryption;
using Microsoft.AspNetCore.DataProtection.AuthenticatedEncryption.ConfigurationModel;
using Microsoft.AspNetCore.DataProtection.KeyManagement;
using Microsoft.AspNetCore.DataProtection.XmlEncryption;

static class Keys
{
    public static void AddKeyRing(this IServiceCollection services, IConfiguration settings)
    {
        var protection = services.AddDataProtection()
            .PersistKeysToFileSystem(new DirectoryInfo(settings["keys"] ?? throw new ArgumentException("Give --old:keys.")))
            .UseCryptographicAlgorithms(new AuthenticatedEncryptorConfiguration
            {
                EncryptionAlgorithm = settings.GetValue("encryption", EncryptionAlgorithm.AES_256_CBC),
                ValidationAlgorithm = settings.GetValue("validation", ValidationAlgorithm.HMACSHA256),
            });
        if (settings["applicationName"] is { } name) protection.SetApplicationName(name);
        if (!settings.GetValue("generateKeys", true)) protection.DisableAutomaticKeyGeneration();
        if (settings.GetValue("wrapSecrets", false))
            services.Configure<KeyManagementOptions>(options => options.XmlEncryptor = new NullXmlEncryptor());
        if (settings["certificate"] is { } path) protection.ProtectKeysWithCertificate(OpenOrCreateCertificate(path));
    }

    public static void MapKeys(this WebApplication app)
    {
        app.MapPost("/keys/rotate", (IKeyManager keys, NewKey key) =>
        {
            var now = DateTimeOffset.UtcNow;
            return new { Id = keys.CreateNewKey(key.Activates ?? now, key.Expires ?? now.AddDays(90)).KeyId };
        });

        // With no id, every key so far.
        app.MapPost("/keys/revoke", (IKeyManager keys, Revocation revocation) =>
        {
            if (revocation.Id is { } id) keys.RevokeKey(id, "A test asked for it.");
            else keys.RevokeAllKeys(DateTimeOffset.UtcNow, "A test asked for it.");
        });

        app.MapPost("/protect", (IDataProtectionProvider provider, Message message) =>
            new { Text = provider.CreateProtector(message.Purposes).Protect(message.Text) });

        app.MapPost("/unprotect", (IDataProtectionProvider provider, Message message) =>
            new { Text = provider.CreateProtector(message.Purposes).Unprotect(message.Text) });
    }

    static X509Certificate2 OpenOrCreateCertificate(string path)
    {
        if (!File.Exists(path))
        {
            using var key = RSA.Create(2048);
            using var certificate = new CertificateRequest("CN=Throw-away test key", key, HashAlgorithmName.SHA256, RSASignaturePadding.Pkcs1)
                .CreateSelfSigned(DateTimeOffset.UtcNow.AddDays(-1), DateTimeOffset.UtcNow.AddDays(30));
            File.WriteAllText(path, $"{certificate.ExportCertificatePem()}\n{key.ExportPkcs8PrivateKeyPem()}\n");
        }
        return X509Certificate2.CreateFromPemFile(path);
    }
}

record NewKey(DateTimeOffset? Activates, DateTimeOffset? Expires);

record Revocation(Guid? Id);

record Message(string[] Purposes, string Text);
