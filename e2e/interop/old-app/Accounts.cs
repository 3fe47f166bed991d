using System.Security.Claims;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Mvc;

static class Accounts
{
    public static void MapAccounts(this WebApplication app, string scheme)
    {
        app.MapPost("/signin", (HttpContext context, TicketData ticket) => context.SignInAsync(
            new ClaimsPrincipal(ticket.Identities.Select(identity => identity.ToIdentity(scheme))),
            new AuthenticationProperties(ticket.Properties ?? [])));

        app.MapPost("/signout", (HttpContext context) => context.SignOutAsync());

        app.MapGet("/me", async Task<IResult> (HttpContext context, CancellationToken _) =>
            await context.AuthenticateAsync() is { Succeeded: true } result
                ? Results.Json(new TicketData(
                    [.. result.Principal.Identities.Select(IdentityData.From)], new(result.Properties.Items)))
                : Results.Unauthorized());

        app.MapGet("/private", (ClaimsPrincipal user) => $"The old app knows {user.Identity?.Name}.")
            .RequireAuthorization();

        app.MapGet("/login", () => Results.Content(
            """<!doctype html><title>Sign in</title><form method="post"><label>Name <input name="name"></label><button>Sign in</button></form>""",
            "text/html; charset=utf-8"));

        // The account's name is also its role.
        app.MapPost("/login", async (HttpContext context, [FromForm] string name, [FromQuery] string? returnUrl) =>
        {
            Claim[] claims = [new(ClaimTypes.Name, name), new(ClaimTypes.NameIdentifier, name), new(ClaimTypes.Role, name)];
            await context.SignInAsync(new ClaimsPrincipal(new ClaimsIdentity(claims, scheme)));
            return Results.LocalRedirect(returnUrl ?? "/private");
        }).DisableAntiforgery();
    }
}

record TicketData(IdentityData[] Identities, Dictionary<string, string?>? Properties);

/// <summary>An identity in the JSON shape that Stagehost's own has.</summary>
record IdentityData(
    string? AuthenticationType, string? NameType, string? RoleType, ClaimData[] Claims,
    string? BootstrapContext, IdentityData? Actor)
{
    public static IdentityData From(ClaimsIdentity identity) => new(
        identity.AuthenticationType, identity.NameClaimType, identity.RoleClaimType,
        [.. identity.Claims.Select(ClaimData.From)], identity.BootstrapContext as string,
        identity.Actor is { } actor ? From(actor) : null);

    public ClaimsIdentity ToIdentity(string scheme) =>
        new(Claims.Select(claim => claim.ToClaim()), AuthenticationType ?? scheme, NameType, RoleType)
        {
            BootstrapContext = BootstrapContext,
            Actor = Actor?.ToIdentity(scheme),
        };
}

record ClaimData(
    string Type, string Value, string? ValueType, string? Issuer, string? OriginalIssuer,
    Dictionary<string, string>? Properties)
{
    public static ClaimData From(Claim claim) => new(
        claim.Type, claim.Value, claim.ValueType, claim.Issuer, claim.OriginalIssuer,
        claim.Properties.Count > 0 ? new(claim.Properties) : null);

    public Claim ToClaim()
    {
        var claim = new Claim(Type, Value, ValueType, Issuer, OriginalIssuer);
        foreach (var (key, value) in Properties ?? []) claim.Properties[key] = value;
        return claim;
    }
}
