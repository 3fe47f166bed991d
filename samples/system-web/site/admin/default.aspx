<%@ Page Language="C#" MasterPageFile="~/Site.master" %>
<asp:Content ContentPlaceHolderID="Main" runat="server">
  <p>Only managers see this. <a href="/admin/stock">Stock</a></p>
</asp:Content>
