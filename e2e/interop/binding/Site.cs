// Serves Web API 2 or MVC 3 on Mono: mono bin/Site.exe <web-api|mvc5> <port>
using System;
using System.Globalization;
using System.IO;
using System.Net;
using System.Threading;
using System.Web.Hosting;

public class Site : MarshalByRefObject
{
    static void Main(string[] args)
    {
        var site = (Site)ApplicationHost.CreateApplicationHost(typeof(Site), "/", Directory.GetCurrentDirectory() + "/");
        site.Serve(args[0], "http://127.0.0.1:" + args[1]);
    }

    public void Serve(string framework, string url)
    {
        var listener = new HttpListener { Prefixes = { url + "/" } };
        listener.Start();
        Console.WriteLine(url);
        for (;;)
        {
            var exchange = listener.GetContext();
            Thread.CurrentThread.CurrentCulture = new CultureInfo(exchange.Request.Headers["X-Culture"] ?? "");
            if (framework == "web-api") WebApiSite.Answer(exchange);
            else MvcSite.Answer(exchange);
        }
    }
}
