// Usage: BenchProxy <port> <upstream>
using Yarp.ReverseProxy.Configuration;

var builder = WebApplication.CreateSlimBuilder();
builder.Logging.ClearProviders();
builder.Services.AddReverseProxy().LoadFromMemory(
    [new RouteConfig { RouteId = "all", ClusterId = "old", Match = new() { Path = "{**rest}" } }],
    [new ClusterConfig { ClusterId = "old", Destinations = new Dictionary<string, DestinationConfig> { ["one"] = new() { Address = args[1] } } }]);

var app = builder.Build();
app.MapReverseProxy();
app.Run($"http://127.0.0.1:{args[0]}");
