// Serves ASP.NET Core's controller on a free loopback port.
using System.Globalization;
using System.Text.Json.Serialization;
using Microsoft.AspNetCore.Authentication;

var builder = WebApplication.CreateBuilder();
builder.Logging.ClearProviders();
builder.WebHost.UseUrls("http://127.0.0.1:0");
builder.Services.AddControllers().AddJsonOptions(json => json.JsonSerializerOptions.Converters.Add(new JsonStringEnumConverter()));
builder.Services.AddAuthentication("Header").AddScheme<AuthenticationSchemeOptions, Core.HeaderScheme>("Header", null);

var app = builder.Build();
app.Use((context, next) =>
{
    CultureInfo.CurrentCulture = new CultureInfo(context.Request.Headers["X-Culture"].ToString());
    return next(context);
});
app.MapControllers();

await app.StartAsync();
Console.WriteLine(app.Urls.First());
await app.WaitForShutdownAsync();
