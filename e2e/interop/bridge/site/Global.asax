<%@ Application Language="C#" %>
<script runat="server">
  // As many sites do, this replaces the role provider's principal for some callers.
  void Application_PostAuthenticateRequest() {
    if (Request.Path.EndsWith("/bridge.ashx")) System.Threading.Interlocked.Increment(ref Tests.Counts.Calls);
    var name = Request.IsAuthenticated ? Context.User.Identity.Name : Request.Headers["X-Api-User"];
    if (name == "generic" || name == "script")
      Context.User = new System.Security.Principal.GenericPrincipal(new System.Security.Principal.GenericIdentity(name), new[] { "editors" });
    if (name == "custom") Context.User = new Tests.CustomPrincipal(Context.User.Identity);
  }

  void Session_Start() { System.Threading.Interlocked.Increment(ref Tests.Counts.Sessions); }
</script>
