<%@ Page Language="C#" MasterPageFile="~/Site.master" %>
<script runat="server">
  Shop.Cart cart;

  void Page_Load() {
    Session["Cart"] = cart = (Shop.Cart)Session["Cart"] ?? new Shop.Cart();
    if (Request.Form["product"] != null) cart.Lines.Add(new Shop.Line { Product = Request.Form["product"], Price = 9.5m });
  }
</script>
<asp:Content ContentPlaceHolderID="Main" runat="server">
  <ul><% foreach (var line in cart.Lines) { %><li><%: line.Product %></li><% } %></ul>
  <p>Total: <%: cart.Total.ToString("0.00", System.Globalization.CultureInfo.InvariantCulture) %></p>
</asp:Content>
