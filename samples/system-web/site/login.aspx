<%@ Page Language="C#" MasterPageFile="~/Site.master" %>
<script runat="server">
  void Page_Load() {
    var user = Request.Form["user"];
    if ((user == "clerk" || user == "admin") && Request.Form["password"] == user + "-demo")
      FormsAuthentication.RedirectFromLoginPage(user, false);
  }
</script>
<asp:Content ContentPlaceHolderID="Main" runat="server">
  <form method="post">
    <label>User name <input name="user" /></label>
    <label>Password <input name="password" type="password" /></label>
    <button>Log in</button>
  </form>
</asp:Content>
