// One API, described by three generators.
using Microsoft.OpenApi;

var builder = WebApplication.CreateBuilder(args);
builder.Logging.ClearProviders().AddConsole(options => options.LogToStandardErrorThreshold = LogLevel.Trace);
builder.WebHost.UseUrls("http://127.0.0.1:0");
builder.Services.AddControllers();
builder.Services.AddOpenApi();
builder.Services.AddSwaggerGen(options =>
{
    options.UseAllOfForInheritance();
    options.UseOneOfForPolymorphism();
    options.SelectDiscriminatorNameUsing(type => type == typeof(Payment) ? "$type" : null);
    options.SelectDiscriminatorValueUsing(type => type.Name.ToLowerInvariant());
});
builder.Services.AddSwaggerDocument(options => options.DocumentName = "2.0");
builder.Services.AddOpenApiDocument(options => options.DocumentName = "3.0");

var app = builder.Build();
foreach (var (name, version) in new[] { ("2.0", OpenApiSpecVersion.OpenApi2_0), ("3.0", OpenApiSpecVersion.OpenApi3_0) })
{
    app.UseSwagger(options =>
    {
        options.RouteTemplate = $"swashbuckle/{name}/{{documentName}}.json";
        options.OpenApiVersion = version;
    });
}
app.UseOpenApi(options => options.Path = "/nswag/{documentName}.json");
app.MapOpenApi();
app.MapOpenApi("/openapi/{documentName}.yaml");
app.MapControllers();

await app.StartAsync();
Console.WriteLine(app.Urls.First());
await app.WaitForShutdownAsync();
