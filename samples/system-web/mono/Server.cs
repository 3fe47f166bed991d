// Stands in for IIS: serves one System.Web site on loopback, under Mono, until its standard input closes.
// Usage: mono <site>/bin/Server.exe <site> <port>
using System;
using System.IO;
using System.Linq;
using System.Net;
using System.Threading;
using System.Web;
using System.Web.Hosting;

public class Server : MarshalByRefObject {
  static void Main(string[] args) {
    var server = (Server)ApplicationHost.CreateApplicationHost(typeof(Server), "/", Path.GetFullPath(args[0]) + "/");
    server.Listen(int.Parse(args[1]));
    Console.WriteLine("Listening");
    Console.In.ReadToEnd();
    System.Diagnostics.Process.GetCurrentProcess().Kill();
  }

  public override object InitializeLifetimeService() { return null; }

  public void Listen(int port) {
    ThreadPool.SetMinThreads(32, 32);
    var listener = new HttpListener { Prefixes = { "http://127.0.0.1:" + port + "/" } };
    listener.Start();
    new Thread(() => {
      while (true) ThreadPool.QueueUserWorkItem(request => HttpRuntime.ProcessRequest((Request)request), new Request(listener.GetContext()));
    }).Start();
  }
}

// The reply is buffered, and sent when the request ends.
class Request : HttpWorkerRequest {
  readonly HttpListenerRequest request;
  readonly HttpListenerResponse response;
  readonly MemoryStream body = new MemoryStream();
  readonly string[] target;
  int hasEnded;

  public Request(HttpListenerContext context) {
    request = context.Request;
    response = context.Response;
    target = request.RawUrl.Split(new[] { '?' }, 2);
  }

  public override string GetUriPath() {
    var path = Uri.UnescapeDataString(target[0]);
    return path.EndsWith("/") ? path + "default.aspx" : path;
  }
  public override string GetFilePath() { return GetUriPath(); }
  public override string GetFilePathTranslated() { return MapPath(GetUriPath()); }
  public override string GetPathInfo() { return ""; }
  public override string GetAppPath() { return "/"; }
  public override string GetAppPathTranslated() { return HttpRuntime.AppDomainAppPath; }
  public override string MapPath(string path) { return Path.Combine(HttpRuntime.AppDomainAppPath, path.TrimStart('/')); }
  public override string GetQueryString() { return target.ElementAtOrDefault(1) ?? ""; }
  public override string GetRawUrl() { return request.RawUrl; }
  public override string GetHttpVerbName() { return request.HttpMethod; }
  public override string GetHttpVersion() { return "HTTP/" + request.ProtocolVersion; }
  public override string GetRemoteAddress() { return request.RemoteEndPoint.Address.ToString(); }
  public override int GetRemotePort() { return request.RemoteEndPoint.Port; }
  public override string GetLocalAddress() { return request.LocalEndPoint.Address.ToString(); }
  public override int GetLocalPort() { return request.LocalEndPoint.Port; }
  public override string GetKnownRequestHeader(int index) { return request.Headers[GetKnownRequestHeaderName(index)]; }
  public override string GetUnknownRequestHeader(string name) { return request.Headers[name]; }
  public override string[][] GetUnknownRequestHeaders() {
    var names = request.Headers.AllKeys.Where(name => GetKnownRequestHeaderIndex(name) < 0);
    return names.Select(name => new[] { name, request.Headers[name] }).ToArray();
  }
  public override int ReadEntityBody(byte[] buffer, int size) { return request.InputStream.Read(buffer, 0, size); }

  public override void SendStatus(int code, string text) { response.StatusCode = code; }
  public override void SendKnownResponseHeader(int index, string value) { SendUnknownResponseHeader(GetKnownResponseHeaderName(index), value); }
  public override void SendUnknownResponseHeader(string name, string value) {
    if (name != "Content-Length" && name != "Transfer-Encoding") response.Headers.Add(name, value);
  }
  public override void SendResponseFromMemory(byte[] data, int length) { body.Write(data, 0, length); }
  public override void SendResponseFromFile(string file, long offset, long length) { body.Write(File.ReadAllBytes(file), (int)offset, (int)length); }
  public override void SendResponseFromFile(IntPtr handle, long offset, long length) { throw new NotSupportedException(); }
  public override void FlushResponse(bool isFinal) { }
  public override void CloseConnection() { EndOfRequest(); }
  public override void EndOfRequest() {
    if (Interlocked.Exchange(ref hasEnded, 1) == 1) return;
    try { response.Close(body.ToArray(), true); } catch (Exception) { response.Abort(); } // The client has left.
  }
}
